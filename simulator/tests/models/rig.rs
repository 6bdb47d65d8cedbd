//! A board on a virtual clock, and ways to look at its frames.

use std::time::Duration;

use bayerd_simulator::{Board, Clock, Deviations, Frame, Optics, Options, Rect, Scene};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;

const PATIENCE_NS: u64 = 20_000_000_000;

/// Exact codes, for tests of registers and timing.
pub fn noiseless() -> Options {
    Options {
        optics: Optics::Ideal,
        noise: 0.0,
        ..Options::default()
    }
}

/// The same, on a chip that differs from its datasheet.
pub fn deviating(change: impl FnOnce(&mut Deviations)) -> Options {
    let mut options = noiseless();
    change(&mut options.deviations);
    options
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub fn assert_share(actual: f64, expected: f64, share: f64) {
    assert_near(actual, expected, share * expected);
}

#[track_caller]
pub fn assert_no_violations(board: &Board) {
    assert_eq!(board.violations(), []);
}

#[track_caller]
pub fn assert_violation(board: &Board, words: &str) {
    let violations = board.violations();
    assert!(
        violations
            .iter()
            .any(|violation| violation.rule.contains(words)),
        "no {words:?} in {violations:?}"
    );
}

/// The time between the next two frames.
pub fn period_ns(board: &Board) -> f64 {
    let first = Shot::take(board).frame.timestamp_ns;
    (Shot::take(board).frame.timestamp_ns - first) as f64
}

pub fn wait_us(board: &Board, us: u64) {
    board.clock().sleep(Duration::from_micros(us));
}

/// Drives a pin to a level for `ns`, and then to the other.
pub fn pulse(board: &Board, pin: &str, high: bool, ns: u64) {
    let mut line = board.pin(pin).unwrap();
    line.set_state(high.into()).unwrap();
    board.clock().sleep(Duration::from_nanos(ns));
    line.set_state((!high).into()).unwrap();
}

pub struct Shot {
    pub frame: Frame,
    pub bytes: Vec<u8>,
}

impl Shot {
    pub fn try_take(board: &Board) -> Option<Self> {
        let mut bytes = Vec::new();
        let frame = board.next_frame(board.clock().now_ns() + PATIENCE_NS, &mut bytes)?;
        Some(Self { frame, bytes })
    }

    #[track_caller]
    pub fn take(board: &Board) -> Self {
        Self::try_take(board).unwrap_or_else(|| panic!("no frame came; {:?}", board.violations()))
    }

    /// The frame after the next `skipped`.
    #[track_caller]
    pub fn after(board: &Board, skipped: usize) -> Self {
        for _ in 0..skipped {
            Self::take(board);
        }
        Self::take(board)
    }

    pub fn at(&self, x: u32, y: u32) -> f64 {
        self.frame.sample(&self.bytes, x, y).into()
    }

    pub fn size(&self) -> (u32, u32) {
        (self.frame.width, self.frame.height)
    }

    /// The samples of an area that lie on one site of the frame's tile.
    pub fn site(&self, area: Rect, site: u32) -> Vec<f64> {
        let points = (area.y..area.y + area.height)
            .flat_map(|y| (area.x..area.x + area.width).map(move |x| (x, y)));
        points
            .filter(|(x, y)| y % 2 * 2 + x % 2 == site)
            .map(|(x, y)| self.at(x, y))
            .collect()
    }

    pub fn mean_in(&self, area: Rect, site: u32) -> f64 {
        let samples = self.site(area, site);
        samples.iter().sum::<f64>() / samples.len() as f64
    }

    pub fn mean(&self, site: u32) -> f64 {
        self.mean_in(Rect::new(0, 0, self.frame.width, self.frame.height), site)
    }
}

/// A KAC-00401 at 48 MHz, set up as its datasheet asks but still powered down.
pub struct Kac(pub Board);

impl Kac {
    pub const ROW_US: f64 = 956.0 / 24.0;

    pub fn with(model: &str, options: Options, scene: Scene, clock: Clock) -> Self {
        let kac = Self(Board::new(model, 48_000_000, options, scene, clock).unwrap());
        if model == "kac00401" {
            kac.write(&[(0x08, 0x80), (0x29, 0x06), (0x2F, 0x6B)]);
        }
        kac
    }

    pub fn colour(options: Options, scene: Scene) -> Self {
        Self::with("kac00401", options, scene, Clock::new_virtual())
    }

    /// Running on an even grey for 251 rows, which is 10 ms, with the first frame gone.
    pub fn streaming(options: Options) -> Self {
        Self::colour(options, Scene::flat()).started()
    }

    pub fn started(self) -> Self {
        self.update(&[(0x16, 251), (0x03, 0x00)]);
        self.shot();
        self
    }

    pub fn write(&self, registers: &[(u8, u8)]) {
        for &(address, value) in registers {
            self.0.i2c().write(0x55, &[address, value]).unwrap();
        }
    }

    /// Writes and commits. MODE&CTRL goes last, so that a chip starts with the settings in force.
    pub fn update(&self, registers: &[(u8, u8)]) {
        let (running, settings): (Vec<_>, Vec<_>) =
            registers.iter().partition(|(address, _)| *address == 0x03);
        self.write(&settings);
        self.write(&[(0xD0, 1)]);
        self.write(&running);
    }

    pub fn read(&self, address: u8) -> u8 {
        let mut value = [0];
        self.0
            .i2c()
            .write_read(0x55, &[address], &mut value)
            .unwrap();
        value[0]
    }

    #[track_caller]
    pub fn shot(&self) -> Shot {
        Shot::take(&self.0)
    }

    /// The first frame that is sure to have all of these settings.
    #[track_caller]
    pub fn shot_with(&self, registers: &[(u8, u8)]) -> Shot {
        self.update(registers);
        Shot::after(&self.0, 2)
    }
}
