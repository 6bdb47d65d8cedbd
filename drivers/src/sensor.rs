//! What every chip family implements.

use std::time::Duration;

use crate::wiring::Wiring;
use crate::{Achieved, ControlSpec, Error, Key, Rect, Refusal, Settings, Values};

/// A model on one board. It only computes, so it serves while the hardware is absent too.
pub trait Chip: Send + Sync {
    /// The family's own controls, each with the family's prefix.
    fn controls(&self) -> Vec<ControlSpec>;

    fn default_window(&self) -> Rect;

    /// Works out what `wish` would give. It runs several times a frame, so it must be quick.
    ///
    /// Exposure, gains and offset become the nearest that the chip can do, however far off they are.
    /// Anything else out of range is refused. Wishing for an achieved value achieves it again.
    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal>;

    /// When the parts of one [`Driver::apply`] from `old` to `new` would show.
    fn delays(&self, old: &Settings, new: &Settings) -> Delays;

    /// The controls that read out the window's columns, and its rows, in reverse.
    fn flips(&self) -> [Option<Key<bool>>; 2] {
        [None; 2]
    }

    /// Whether gains follow a known law. If not, the loop keeps to the lowest until it is calibrated.
    fn knows_its_gain(&self) -> bool {
        true
    }

    /// The lowest gain at which a full pixel is expected to reach the white level.
    fn lowest_full_gain(&self, _settings: &Settings) -> f64 {
        1.0
    }

    /// How long before a frame's first row the chip takes its settings, if that is more than a
    /// few rows.
    fn latch_lead_us(&self, _settings: &Settings) -> f64 {
        0.0
    }

    /// For a chip that cannot be read back: how long [`Driver::start`] is sure to keep it from
    /// beginning a frame. One that comes sooner shows that writes are lost.
    fn silence_at_start(&self) -> Option<Duration> {
        None
    }

    /// Resets the chip as far as it is wired, checks its ID, and leaves it in standby.
    /// The chip may be in any state, also that of a process killed in the middle of a write.
    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error>;
}

/// From [`Driver::start`]: no frame of this run will have a known exposure.
pub const NEVER_SURE: u32 = u32::MAX;

/// A chip that is wired up. Its methods block for as long as the bus takes.
/// After any error but [`Error::Refused`] the caller drops it and connects anew.
pub trait Driver: Send {
    /// Comes before the bridge is set up for a [`Driver::start`], for a chip that starts with its bridge.
    fn prepare(&mut self, _settings: &Settings) -> Result<(), Error> {
        Ok(())
    }

    /// Wakes the chip, writes every setting, and runs it. [`Driver::standby`] comes between two starts.
    /// Returns how many of the first frames may not have been taken with `settings`.
    fn start(&mut self, settings: &Settings) -> Result<u32, Error>;

    /// Changes the settings of a running chip, writing only what differs. The layout stays the same.
    fn apply(&mut self, settings: &Settings) -> Result<(), Error>;

    /// Stops the frames and saves what power the wiring allows. Registers can still be read.
    fn standby(&mut self) -> Result<(), Error>;

    /// Does the chip's own housekeeping, once after each frame. In a steady state it writes nothing.
    /// Returns the black level in the order of the picture's tile, while the chip's read-back
    /// shows it to differ from the planned one.
    fn supervise(&mut self) -> Result<Option<[f64; 4]>, Error> {
        Ok(None)
    }

    /// Takes the next step of an exposure that the host times, if it is due at `now`, on any monotonic
    /// clock. Returns when to call again. To be called after each `start`, `apply` and `trigger` too.
    fn advance(&mut self, _now: Duration) -> Result<Option<Duration>, Error> {
        Ok(None)
    }

    /// What the last [`Driver::advance`] has learnt of an exposure that the host times, if anything.
    fn timed_exposure(&mut self) -> Option<TimedExposure> {
        None
    }

    /// Checks that the running chip still has its registers, where they can be read.
    fn verify(&mut self) -> Result<(), Error>;

    /// Takes one frame in a single-shot mode.
    fn trigger(&mut self) -> Result<(), Error>;

    /// Status flags and counters, each with the family's prefix.
    fn readings(&mut self) -> Result<Values, Error> {
        Ok(Values::default())
    }

    /// Asks the chip; a write-only one gives the last value written.
    fn read_register(&mut self, address: u32) -> Result<u32, Error>;

    fn write_register(&mut self, address: u32, value: u32) -> Result<(), Error>;
}

/// An exposure that the host times. It is told of when it begins, and again when it has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimedExposure {
    /// On the clock of [`Driver::advance`]. It belongs to the first frame that is read after this.
    pub began: Duration,
    /// How much longer than planned it lasted, if that is known.
    pub excess_us: Option<f64>,
}

/// Which frames a write reaches. Frame 0 is the first whose read-out starts after the write,
/// so frame -1 is the one being read out meanwhile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Delay {
    /// Frames before this one are sure to have the old value.
    pub first_touched: i8,
    /// This frame and later ones are sure to have the new value.
    pub complete: i8,
}

impl Delay {
    /// A clean change from one frame to the next.
    pub const fn exactly(frame: i8) -> Self {
        Self {
            first_touched: frame,
            complete: frame,
        }
    }

    pub const fn between(first_touched: i8, complete: i8) -> Self {
        Self {
            first_touched,
            complete,
        }
    }
}

/// The delay of each group of settings. That of a group which does not change means nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Delays {
    pub exposure: Delay,
    /// Also of the colour gains and the black offset.
    pub gain: Delay,
    /// Window position, frame rate and the family's controls.
    pub rest: Delay,
    /// The driver stops the chip for this change, so frames start afresh after the write.
    pub restarts: bool,
}

impl Delays {
    /// The first frame after the restart has everything.
    pub const RESTART: Self = Self {
        restarts: true,
        ..Self::all(Delay::exactly(0))
    };

    pub const fn all(delay: Delay) -> Self {
        Self {
            exposure: delay,
            gain: delay,
            rest: delay,
            restarts: false,
        }
    }
}
