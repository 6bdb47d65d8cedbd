//! A driver on a simulated board, with no loops in between.

use std::sync::Arc;
use std::time::Duration;

use bayerd::hardware::simulated::wiring;
use bayerd_drivers::document::Document;
use bayerd_drivers::{self as drivers, Achieved, Chip, Driver, Model, Settings, Value};
use bayerd_simulator::{Board, Clock, Edge, Frame, Options, Scene};

pub const PROGRESSIVE: &str = include_str!("../../../../../boards/ccd/synthetic.toml");
pub const FIELDS: &str = include_str!("../../../../../boards/ccd/synthetic-fields.toml");
/// 972 clocks at 36 MHz.
pub const LINE_US: f64 = 27.0;

pub fn model() -> &'static Model {
    Model::find("vsp01m02").unwrap()
}

pub fn board(program: &str, keys: &[(&str, Value)]) -> drivers::Board {
    drivers::Board {
        ccd: Some(Document::from_text("ccd.toml", program)),
        keys: keys.iter().cloned().collect(),
        ..model().usual_board()
    }
}

pub fn noiseless() -> Options {
    Options {
        noise: 0.0,
        ..Options::default()
    }
}

pub struct Bench {
    pub board: Board,
    pub chip: Arc<dyn Chip>,
    pub driver: Box<dyn Driver>,
    pub settings: Settings,
    pub buffer: Vec<u8>,
}

impl Bench {
    pub fn new(program: &str, keys: &[(&str, Value)]) -> Self {
        Self::with(program, keys, noiseless())
    }

    pub fn with(program: &str, keys: &[(&str, Value)], options: Options) -> Self {
        let wired = board(program, keys);
        let chip = model()
            .on(&wired)
            .unwrap_or_else(|refusal| panic!("{refusal}\n{program}"));
        let board = Board::new(
            model().name,
            wired.clock_hz,
            options.clone(),
            Scene::flat(),
            Clock::new_virtual(),
        )
        .unwrap();
        let driver = chip
            .connect(wiring(&board, model(), &options, &wired.pins).unwrap())
            .unwrap();
        Self {
            settings: Settings::defaults(&*chip),
            board,
            chip,
            driver,
            buffer: Vec::new(),
        }
    }

    pub fn set(&mut self, control: &str, value: impl Into<Value>) {
        let name = format!("vsp01m.{control}");
        let spec = self
            .chip
            .controls()
            .into_iter()
            .find(|spec| spec.name == name)
            .unwrap();
        self.settings
            .controls
            .set(&name, spec.accept(&value.into()).unwrap());
    }

    pub fn achieved(&self) -> Achieved {
        self.chip.plan(&self.settings).unwrap()
    }

    /// Starts the chip, and lets the frames pass that the driver does not vouch for.
    pub fn start(&mut self) {
        let untrusted = self.driver.start(&self.settings).unwrap();
        for _ in 0..untrusted as usize * self.achieved().layout.fields.len().max(1) {
            self.frame();
        }
    }

    pub fn apply(&mut self) {
        self.driver.apply(&self.settings).unwrap();
    }

    /// The next frame or field, if one comes within a minute.
    pub fn try_frame(&mut self) -> Option<Frame> {
        let clock = self.board.clock().clone();
        let end_ns = clock.now_ns() + 60_000_000_000;
        while clock.now_ns() < end_ns {
            let due = self
                .driver
                .advance(Duration::from_nanos(clock.now_ns()))
                .unwrap();
            let deadline_ns = due.map_or(end_ns, |due| due.as_nanos() as u64);
            if let Some(frame) = self.board.next_frame(deadline_ns, &mut self.buffer) {
                return Some(frame);
            }
        }
        None
    }

    pub fn frame(&mut self) -> Frame {
        self.try_frame().expect("a frame comes")
    }

    /// The edges of the next `frames` frame times.
    pub fn edges(&mut self, frames: f64) -> Vec<Edge> {
        self.board.record_edges();
        self.board.clock().sleep(Duration::from_secs_f64(
            frames * self.achieved().frame_time_us / 1e6,
        ));
        self.board.take_edges()
    }

    pub fn registers<const N: usize>(&self, first: u16) -> [u32; N] {
        std::array::from_fn(|index| self.board.register(first + index as u16).unwrap())
    }
}

/// Every test also shows that no rule of the datasheet is broken, standby included.
impl Drop for Bench {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.driver.standby().unwrap();
            assert_eq!(self.board.violations(), []);
        }
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected}"
    );
}
