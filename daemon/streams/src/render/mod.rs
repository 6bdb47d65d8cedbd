//! The threads that do the pixel work for a camera's streams.
//!
//! A developer demosaics a frame once, and on the way packs every output that has the sensor's own
//! geometry. Each other output has a finisher, which crops, turns, scales and encodes the developed
//! picture. An output that is too much for the processor thus holds up its own thread alone.

mod developer;
mod economy;
mod finisher;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::{io, thread};

use bayerd_imaging::{Developed, Scale};
use bayerd_types::Output;

use crate::frame::Parcel;
use crate::{Captured, Pool};
pub use developer::{Develop, developer};
pub use finisher::{Finish, finisher};

/// Rendering gives way to capture, to the bus and to clients.
const NICENESS: i32 = 5;

/// One output that is to be made of a frame.
pub struct Order {
    pub output: Output,
    pub pool: Arc<Pool>,
}

#[derive(Clone)]
pub struct Picture {
    pub frame: Arc<Captured>,
    pub developed: Arc<Developed>,
    pub scale: Scale,
}

impl Picture {
    pub fn shows(&self, frame: &Arc<Captured>) -> bool {
        Arc::ptr_eq(&self.frame, frame)
    }
}

pub enum Done {
    /// The answer to an order for the frame of this number.
    Made(Output, u64, Result<Arc<Parcel>, String>),
    /// These orders are still to be finished.
    Developed(Picture, Vec<Order>),
    /// A developer can take the next frame.
    Idle(Scale, Effort),
}

/// How a developer's last frame went.
pub struct Effort {
    /// Whether it took longer than the camera needs for one.
    pub is_behind: bool,
    /// Each optional stage that was asked for, and whether there was time for it.
    pub stages: Vec<(&'static str, bool)>,
}

pub type Report = Arc<dyn Fn(Done) + Send + Sync>;

/// A thread that takes jobs in turn, and ends after this handle is dropped.
pub struct Worker<Job>(mpsc::Sender<Job>);

impl<Job: Send + 'static> Worker<Job> {
    fn start(name: &str, work: impl FnMut(Job) + Send + 'static) -> io::Result<Self> {
        let (jobs, queue) = mpsc::channel();
        thread::Builder::new().name(name.into()).spawn(move || {
            // On Linux this is the thread's own. If it is refused, frames still come.
            let _ = rustix::process::nice(NICENESS);
            queue.into_iter().for_each(work);
        })?;
        Ok(Self(jobs))
    }

    pub fn send(&self, job: Job) {
        let _ = self.0.send(job);
    }
}

type Failure = Box<dyn std::error::Error>;

/// A panic costs one frame, like any other failure.
fn attempt<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome.map_err(|failure| failure.to_string()),
        Err(_) => Err("rendering panicked; please report this".into()),
    }
}
