//! What a chip model implements, and what the board offers it.

use std::collections::VecDeque;
use std::fmt;
use std::str::FromStr;

use crate::array::Array;
use crate::readout::Readout;
use crate::{BoardError, Edge, Figures, Options};

const MAX_VIOLATIONS: usize = 64;
const MAX_EDGES: usize = 1 << 20;
const UART_BUFFER: usize = 4096;

/// An input pin, by its job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pin {
    Reset,
    Standby,
    Enable,
    Trigger,
    Rload,
}

impl Pin {
    pub(crate) const ALL: [Self; 5] = [
        Self::Reset,
        Self::Standby,
        Self::Enable,
        Self::Trigger,
        Self::Rload,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset",
            Self::Standby => "standby",
            Self::Enable => "enable",
            Self::Trigger => "trigger",
            Self::Rload => "rload",
        }
    }
}

impl FromStr for Pin {
    type Err = BoardError;

    fn from_str(name: &str) -> Result<Self, BoardError> {
        Self::ALL
            .into_iter()
            .find(|pin| pin.name() == name)
            .ok_or_else(|| BoardError::UnknownPin(name.to_owned()))
    }
}

/// A rule of the datasheet that was broken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    /// When it was first broken.
    pub time_ns: u64,
    pub rule: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rule)
    }
}

/// What a model is built from, at power-up.
pub(crate) struct Setup {
    pub clock_hz: u32,
    pub options: Options,
}

/// A chip as a state machine on the board's time.
///
/// Before any input reaches the chip, the board runs all of its events that are due, in order.
/// A model starts with every pin at its running level, and must derive `Clone`.
pub(crate) trait Chip: Fork + Send {
    fn array(&self) -> Array;

    fn figures(&self) -> Figures;

    /// A bus clock that the chip can take, used unless the options name another.
    fn default_bus_hz(&self) -> u32 {
        100_000
    }

    /// When the chip next acts by itself, if ever.
    fn next_event_ns(&self) -> Option<u64>;

    /// Acts out the event that is due at `cx.now_ns`. Events must not recur without time passing.
    fn run_event(&mut self, cx: &mut Context);

    /// Runs up to `cx.now_ns`, for a chip that does too much between events to announce it all.
    fn catch_up(&mut self, _cx: &mut Context) {}

    /// The register's contents, without the side effects of a read.
    fn peek(&self, address: u16) -> Option<u32>;

    /// A pin was driven to an electrical level, which may be the one it had.
    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool);

    /// A START and an address byte; `repeated` if no STOP came before it. Returns the ACK.
    fn i2c_start(&mut self, _cx: &mut Context, _address: u8, _read: bool, _repeated: bool) -> bool {
        false
    }

    /// Returns the ACK.
    fn i2c_write(&mut self, _cx: &mut Context, _byte: u8) -> bool {
        false
    }

    fn i2c_read(&mut self, _cx: &mut Context) -> u8 {
        0xFF
    }

    fn i2c_stop(&mut self, _cx: &mut Context) {}

    /// The bytes of one chip-select period, each sent most significant bit first.
    fn spi_write(&mut self, _cx: &mut Context, _bytes: &[u8]) {}

    /// A character that the host sent at `baud`. Answers go to [`Context::uart_send`].
    fn uart_receive(&mut self, _cx: &mut Context, _byte: u8, _baud: u32) {}
}

/// Copies a chip, so that the board can see what it would do next.
pub(crate) trait Fork {
    fn fork(&self) -> Box<dyn Chip>;
}

impl<T: Chip + Clone + 'static> Fork for T {
    fn fork(&self) -> Box<dyn Chip> {
        Box::new(self.clone())
    }
}

/// The chip's surroundings.
#[derive(Default)]
pub(crate) struct Context {
    pub now_ns: u64,
    /// The I2C or SPI clock.
    pub bus_hz: u32,
    /// An offset ahead of the ADC, in full scales. The board adds it to every pixel; a chip with
    /// a black-level loop reads it here and cancels it in its own offsets.
    pub black_drift: f32,
    pub register_writes: u64,
    pub violations: Vec<Violation>,
    pub finished: Vec<Readout>,
    pub uart_output: VecDeque<u8>,
    /// `None` unless edges are being recorded.
    pub edges: Option<Vec<Edge>>,
}

impl Context {
    /// Records a broken rule, once.
    pub fn violation(&mut self, rule: impl Into<String>) {
        let rule = rule.into();
        if self.violations.len() < MAX_VIOLATIONS
            && self.violations.iter().all(|known| known.rule != rule)
        {
            self.violations.push(Violation {
                time_ns: self.now_ns,
                rule,
            });
        }
    }

    /// Records each rule that does not hold.
    pub fn require_all(&mut self, rules: &[(bool, &str)]) {
        for &(_, rule) in rules.iter().filter(|(holds, _)| !holds) {
            self.violation(rule);
        }
    }

    /// To be called for each register or memory word that the bus writes.
    pub fn count_write(&mut self) {
        self.register_writes += 1;
    }

    /// Hands over a frame whose last pixel has just left the chip.
    pub fn emit(&mut self, readout: Readout) {
        self.finished.push(readout);
    }

    /// Calls `edges` only if somebody wants them.
    pub fn record<I: Iterator<Item = Edge>>(&mut self, edges: impl FnOnce() -> I) {
        if let Some(recorded) = &mut self.edges {
            recorded.extend(edges().take(MAX_EDGES - recorded.len()));
        }
    }

    pub fn uart_send(&mut self, byte: u8) {
        if self.uart_output.len() < UART_BUFFER {
            self.uart_output.push_back(byte);
        }
    }
}
