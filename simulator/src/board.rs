//! The handle to one simulated camera.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::Truth;
use crate::array::Array;
use crate::bench::{Bench, Captured};
use crate::chip::Setup;
use crate::deviations::Defects;
use crate::fault::Faults;
use crate::render::Renderer;
use crate::{
    Clock, Delay, Edge, Fault, Figures, Flicker, Frame, I2cBus, LightColour, Options, OutputLine,
    Patch, Rect, Scene, SerialPort, SpiBus, View, Violation, chips,
};

#[derive(Debug, thiserror::Error)]
pub enum BoardError {
    #[error("there is no simulated model {0:?}; choose one of {models}", models = chips::models().collect::<Vec<_>>().join(", "))]
    UnknownModel(String),
    #[error("there is no pin {0:?}; choose one of reset, standby, enable, trigger, rload")]
    UnknownPin(String),
    #[error("a chip cannot run without a clock; give its master clock in Hz")]
    NoClock,
}

/// A chip, its wiring, a scene and a capture bridge. Clones are handles to the same board.
#[derive(Clone)]
pub struct Board(Arc<Shared>);

struct Shared {
    clock: Clock,
    array: Array,
    figures: Figures,
    scene: Scene,
    defects: Arc<Defects>,
    bench: Mutex<Bench>,
    /// Tells a waiting reader that the next frame may come at another time.
    rescheduled: Condvar,
    renderer: Mutex<Renderer>,
    last_truth: Mutex<Option<Truth>>,
}

impl Board {
    /// Powers up a chip of the given model, with a master clock of `clock_hz`.
    pub fn new(
        model: &str,
        clock_hz: u32,
        options: Options,
        scene: Scene,
        clock: Clock,
    ) -> Result<Self, BoardError> {
        let build = chips::find(model).ok_or_else(|| BoardError::UnknownModel(model.to_owned()))?;
        if clock_hz == 0 {
            return Err(BoardError::NoClock);
        }
        let setup = Setup {
            clock_hz,
            options: options.clone(),
        };
        let bench = Bench::new(build, setup, clock.now_ns());
        let mut array = bench.chip.array();
        let (columns, rows) = options.deviations.tile_shift;
        array.tile = array.tile.shifted(columns % 2, rows % 2);
        let defects = Arc::new(Defects::new(&options.deviations, &array, options.seed));
        let figures = bench.chip.figures().with(&options);
        let renderer = Renderer::new(array, figures, scene.clone(), Arc::clone(&defects), options);
        Ok(Self(Arc::new(Shared {
            clock,
            array,
            figures,
            scene,
            defects,
            bench: Mutex::new(bench),
            last_truth: Mutex::default(),
            rescheduled: Condvar::new(),
            renderer: Mutex::new(renderer),
        })))
    }

    pub fn clock(&self) -> &Clock {
        &self.0.clock
    }

    pub fn i2c(&self) -> I2cBus {
        I2cBus(self.clone())
    }

    pub fn spi(&self) -> SpiBus {
        SpiBus(self.clone())
    }

    /// The host's end of the UART, at 9600 baud.
    pub fn serial(&self) -> SerialPort {
        SerialPort::new(self.clone())
    }

    /// `reset`, `standby`, `enable`, `trigger` or `rload`. A pin rests at its running level until
    /// it is driven, and one that the chip lacks leads nowhere.
    pub fn pin(&self, name: &str) -> Result<OutputLine, BoardError> {
        Ok(OutputLine {
            board: self.clone(),
            pin: name.parse()?,
        })
    }

    pub fn delay(&self) -> Delay {
        Delay(self.0.clock.clone())
    }

    /// Waits until a frame has been read out, and replaces the contents of `buffer` with it.
    /// Returns `None` once the clock has reached `deadline_ns` without one, or when
    /// [interrupted](Self::interrupt).
    pub fn next_frame(&self, deadline_ns: u64, buffer: &mut Vec<u8>) -> Option<Frame> {
        let captured = self.wait_for_capture(deadline_ns)?;
        let frame = lock(&self.0.renderer).render(captured, buffer);
        *lock(&self.0.last_truth) = Some(frame.truth.clone());
        Some(frame)
    }

    /// Of the frame that was taken last. For tests only.
    pub fn last_truth(&self) -> Option<Truth> {
        lock(&self.0.last_truth).clone()
    }

    /// Makes the [`next_frame`](Self::next_frame) that is waiting, or else the next one, return
    /// `None` at once. No frame is lost.
    pub fn interrupt(&self) {
        lock(&self.0.bench).interrupted = true;
        self.0.rescheduled.notify_all();
    }

    fn wait_for_capture(&self, deadline_ns: u64) -> Option<Captured> {
        let clock = &self.0.clock;
        let mut bench = lock(&self.0.bench);
        loop {
            if std::mem::take(&mut bench.interrupted) {
                return None;
            }
            let now = clock.now_ns();
            bench.advance(now);
            if !bench.queue.is_empty() || now >= deadline_ns {
                return bench.queue.pop_front();
            }
            let wake = bench
                .next_event_ns()
                .map_or(deadline_ns, |due| due.min(deadline_ns));
            if clock.is_virtual() {
                clock.skip_to(wake);
            } else {
                let waited = self
                    .0
                    .rescheduled
                    .wait_timeout(bench, Duration::from_nanos(wake - now));
                bench = waited.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
    }

    /// Starts capture afresh: forgets the frames that wait, and the one being read out.
    pub fn discard_frames(&self) {
        self.with(|bench| {
            bench.queue.clear();
            bench.capturing_since_ns = bench.now_ns();
        });
    }

    /// At 1, with 10 ms and gain 1, mean green is 0.18 of full scale. Rows that are gathering
    /// light see the old level up to now.
    pub fn set_light(&self, level: f64) {
        self.with(|bench| bench.light.set_level(bench.now_ns(), level.max(0.0)));
    }

    pub fn light(&self) -> f64 {
        self.with(|bench| bench.light.level())
    }

    pub fn set_light_colour(&self, colour: LightColour) {
        self.with(|bench| bench.light.colour = colour);
    }

    pub fn set_flicker(&self, flicker: Option<Flicker>) {
        self.with(|bench| bench.light.flicker = flicker);
    }

    pub fn set_view(&self, view: View) {
        self.with(|bench| bench.light.view = view);
    }

    /// Whether the built-in scene moves, as it does at first. Scenes from files are still.
    pub fn set_motion(&self, moving: bool) {
        self.with(|bench| bench.light.motion = moving);
    }

    /// Sends the lens to focus at so many dioptres, where 0 is infinity, as it is at first. It
    /// covers 95% of the way in 30 ms.
    pub fn set_focus(&self, dioptres: f32) {
        self.with(|bench| bench.light.focus.move_to(bench.now_ns(), dioptres));
    }

    /// Where the lens has come to, in dioptres. For tests only.
    pub fn focus(&self) -> f32 {
        self.with(|bench| bench.light.focus.position(bench.now_ns()))
    }

    /// Puts all that is in view at so many dioptres. At first it is at infinity.
    pub fn set_subject_distance(&self, dioptres: f32) {
        self.with(|bench| bench.light.focus.subject = dioptres);
    }

    /// An offset ahead of the ADC, as a fraction of full scale.
    pub fn set_black_drift(&self, fraction: f64) {
        self.with(|bench| bench.cx.black_drift = fraction as f32);
    }

    pub fn black_drift(&self) -> f64 {
        self.with(|bench| bench.cx.black_drift.into())
    }

    /// The fault lasts until [`end_fault`](Self::end_fault).
    pub fn begin_fault(&self, fault: Fault) {
        self.with(|bench| bench.faults.set(fault, Faults::UNTIL_ENDED));
    }

    pub fn end_fault(&self, fault: Fault) {
        self.with(|bench| match fault {
            Fault::PowerLoss if !bench.is_powered() => bench.restore_power(),
            _ => bench.faults.set(fault, 0),
        });
    }

    /// The fault strikes the next `times` transfers or frames. Power is lost for an instant, now.
    pub fn inject_fault(&self, fault: Fault, times: u32) {
        self.with(|bench| match fault {
            Fault::PowerLoss => bench.restore_power(),
            _ => bench.faults.set(fault, times),
        });
    }

    /// The first 64 distinct rules of the datasheet that were broken.
    pub fn violations(&self) -> Vec<Violation> {
        self.with(|bench| bench.cx.violations.clone())
    }

    /// How many registers and memory words the bus has written.
    pub fn register_writes(&self) -> u64 {
        self.with(|bench| bench.cx.register_writes)
    }

    /// A register's contents, seen without using the bus.
    pub fn register(&self, address: u16) -> Option<u32> {
        self.with(|bench| bench.chip.peek(address))
    }

    /// Starts to record the outputs of a timing generator. Only a VSP01M has one.
    pub fn record_edges(&self) {
        self.with(|bench| bench.cx.edges = Some(Vec::new()));
    }

    /// The edges up to now, in order, since recording began or they were last taken. At most 2^20
    /// are kept.
    pub fn take_edges(&self) -> Vec<Edge> {
        self.with(|bench| {
            let edges = bench.cx.edges.iter_mut().flat_map(std::mem::take);
            let on_the_board = |edge: Edge| Edge {
                time_ns: edge.time_ns + bench.skipped_ns,
                ..edge
            };
            edges.map(on_the_board).collect()
        })
    }

    /// The addresses of the pixels that the scene is fitted to.
    pub fn picture_area(&self) -> Rect {
        self.0.array.picture
    }

    /// The patches of the colour chart that is in view, if any, by pixel address; see
    /// [`Truth::origin`](crate::Truth::origin).
    pub fn chart(&self) -> Vec<Patch> {
        let scene = self.0.scene.seen_as(self.with(|bench| bench.light.view));
        scene.project(&self.0.array).patches()
    }

    /// The chip's sensitivity and noise. For tests only.
    pub fn figures(&self) -> Figures {
        self.0.figures
    }

    /// The column and row address of each hot pixel.
    pub fn hot_pixels(&self) -> Vec<(u32, u32)> {
        self.0
            .defects
            .hot_pixels
            .iter()
            .map(|pixel| (pixel.x, pixel.y))
            .collect()
    }

    /// Each column's deviation, by address, in full scales ahead of the gain.
    pub fn column_offsets(&self) -> &[f32] {
        &self.0.defects.column_offsets
    }

    /// Brings the bench up to the present and acts on it.
    pub(crate) fn with<T>(&self, act: impl FnOnce(&mut Bench) -> T) -> T {
        let mut bench = lock(&self.0.bench);
        bench.advance(self.0.clock.now_ns());
        let due = bench.next_event_ns();
        let result = act(&mut bench);
        if bench.next_event_ns() != due || !bench.cx.finished.is_empty() || !bench.queue.is_empty()
        {
            self.0.rescheduled.notify_all();
        }
        result
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
