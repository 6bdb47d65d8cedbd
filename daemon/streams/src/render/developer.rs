//! The thread that develops frames at one scale.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use bayerd_imaging::{Demosaic, Developed, Developer, Scale, Target};

use super::economy::Economy;
use super::{Done, Effort, Failure, Order, Picture, Report, Worker, attempt};
use crate::{Buffer, Captured};

pub struct Develop {
    pub frame: Arc<Captured>,
    pub orders: Vec<Order>,
    /// Whether a client may ask for this frame later, so that the picture is worth keeping.
    pub keep: bool,
}

pub fn developer(scale: Scale, report: Report) -> io::Result<Worker<Develop>> {
    let mut darkroom = Darkroom::default();
    Worker::start("develop", move |job| darkroom.run(job, scale, &report))
}

#[derive(Default)]
struct Darkroom {
    developer: Developer,
    economy: Economy,
    stages: Vec<(&'static str, bool)>,
    /// Pictures that finishers may still be reading.
    pictures: Vec<Arc<Developed>>,
}

impl Darkroom {
    fn run(&mut self, job: Develop, scale: Scale, report: &Report) {
        let (frame, began) = (job.frame, Instant::now());
        let is_direct = |order: &Order| scale == Scale::Full && frame.is_as_taken(order.output);
        let (direct, later): (Vec<_>, Vec<_>) = job.orders.into_iter().partition(is_direct);
        let mut picture = (job.keep || !later.is_empty()).then(|| self.spare_picture());
        let buffers = attempt(|| self.develop(&frame, scale, &direct, picture.as_mut()));
        let share = began.elapsed().as_secs_f64() * 1e6 / frame.record.frame_time_us;
        if frame.may_economise {
            self.economy.took(share);
        }

        let made =
            |order: &Order, made| report(Done::Made(order.output, frame.record.sequence, made));
        match buffers {
            Ok(buffers) => {
                if let Some(developed) = picture.map(Arc::new) {
                    self.pictures.push(developed.clone());
                    let frame = frame.clone();
                    let picture = Picture {
                        frame,
                        developed,
                        scale,
                    };
                    report(Done::Developed(picture, later));
                }
                for (order, buffer) in direct.iter().zip(buffers) {
                    made(
                        order,
                        Ok(frame.parcel(order.output, order.pool.share(buffer))),
                    );
                }
            }
            Err(error) => {
                (direct.iter().chain(&later)).for_each(|order| made(order, Err(error.clone())))
            }
        }
        let (is_behind, stages) = (share > 1.0, std::mem::take(&mut self.stages));
        report(Done::Idle(scale, Effort { is_behind, stages }));
    }

    /// Gives a buffer for each of the `direct` orders.
    fn develop(
        &mut self,
        frame: &Captured,
        scale: Scale,
        direct: &[Order],
        picture: Option<&mut Developed>,
    ) -> Result<Vec<Buffer>, Failure> {
        let mut params = (frame.params)();
        if scale == Scale::Half {
            // It has one demosaic only, so there is none to give up.
            params.demosaic = Demosaic::Fast;
        }
        let wanted = Vec::from_iter(params.optional_stages());
        if frame.may_economise {
            params = self.economy.trim(params);
        }
        let runs = |stage| (stage, params.optional_stages().any(|own| own == stage));
        self.stages = wanted.into_iter().map(runs).collect();
        let take = |order: &Order| order.pool.take(frame.bytes(order.output));
        let mut buffers = direct.iter().map(take).collect::<io::Result<Vec<_>>>()?;
        let mut targets: Vec<Target> = (direct.iter().zip(&mut buffers))
            .map(|(order, buffer)| Target::Frame(order.output.format, buffer.bytes_mut()))
            .collect();
        targets.extend(picture.map(Target::Developed));
        (self.developer).develop_all(&frame.view()?, &params, scale, &mut targets)?;
        Ok(buffers)
    }

    /// Reuses one that nobody reads any more. One more is kept for when a finisher lags.
    fn spare_picture(&mut self) -> Developed {
        let is_spare = |picture: &mut Arc<Developed>| Arc::strong_count(picture) == 1;
        let mut spare: Vec<_> = self.pictures.extract_if(.., is_spare).collect();
        let chosen = spare.pop().and_then(Arc::into_inner);
        self.pictures.extend(spare.pop());
        chosen.unwrap_or_default()
    }
}
