//! The CCD of `docs/chips/synthetic-ccd.md`. Charge is kept as the time over which it gathered.

use std::ops::Range;

use super::signal::{HBLK, MSHUT, SUBN, Signals, p, v};
use crate::array::Array;
use crate::{ExternalSync, FilterPattern, Rect};

const PICTURE: Rect = Rect::new(16, 8, 640, 480);
pub const ARRAY: Array = Array {
    width: 680,
    height: 488,
    lit: PICTURE,
    picture: PICTURE,
    tile: FilterPattern::RGGB,
};
pub const NOMINAL_SYNC: ExternalSync = ExternalSync {
    line_clocks: 972,
    frame_lines: 1259,
};
const DUMMIES: u32 = 40;
/// With both signals low, a gate is open: that of this row, and of the rows at this step from it.
const GATES: [(Signals, usize, usize); 7] = [
    (v(3) | p(2), 0, 4),
    (v(3) | p(4), 1, 4),
    (v(5) | p(3), 2, 4),
    (v(5) | p(5), 3, 4),
    (v(7) | p(1), 0, 3),
    (v(8) | p(1), 1, 3),
    (v(9) | p(1), 2, 3),
];
/// Rows this far apart share all their gates.
const PERIOD: usize = 12;

/// One row's charge.
#[derive(Clone)]
pub struct Charge {
    pub row: u32,
    pub exposure: Range<u64>,
}

/// Consecutive pixels at the CCD's output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Run {
    /// How many pixels had left since HBLK rose, or `None` if the register stood still.
    position: Option<u32>,
    pub length: u32,
    /// The clocks that each pixel stays for, and how many of them the first has had.
    ratio: u32,
    phase: u32,
}

impl Run {
    fn moves(self, clocks: u32) -> u32 {
        (self.phase + clocks) / self.ratio
    }

    /// The column of each pixel, which is off the array for dummies and empty pixels.
    pub fn columns(self) -> impl Iterator<Item = u32> {
        (0..self.length).map(move |index| {
            let column = self
                .position
                .and_then(|at| (at + self.moves(index)).checked_sub(DUMMIES));
            column.map_or(ARRAY.width, |column| column.min(ARRAY.width))
        })
    }

    /// The columns of the array that are among the pixels.
    pub fn span(self) -> Range<u32> {
        let column = |position: u32| position.saturating_sub(DUMMIES).min(ARRAY.width);
        self.position
            .map_or(0..0, |at| column(at)..column(at + self.moves(self.length)))
    }

    pub fn skip(self, pixels: u32) -> Self {
        Self {
            position: self.position.map(|at| at + self.moves(pixels)),
            length: self.length.saturating_sub(pixels),
            phase: (self.phase + pixels) % self.ratio,
            ..self
        }
    }
}

#[derive(Clone)]
pub struct Ccd {
    /// When the photodiodes of each row began to gather light.
    gathering_since_ns: [u64; PERIOD],
    shutter_closed_ns: Option<u64>,
    /// The vertical register: what came through each gate, and the first row still in it.
    gated: [Option<Range<u64>>; PERIOD],
    next_row: u32,
    gated_on_this_line: bool,
    /// V0N has been high since the last move.
    primed: bool,
    pub horizontal: Option<Charge>,
    clocked_out: u32,
    clocks_since_move: u32,
}

impl Ccd {
    pub fn new(now_ns: u64) -> Self {
        Self {
            gathering_since_ns: [now_ns; PERIOD],
            shutter_closed_ns: None,
            gated: Default::default(),
            next_row: ARRAY.height,
            gated_on_this_line: false,
            primed: false,
            horizontal: None,
            clocked_out: 0,
            clocks_since_move: 0,
        }
    }

    pub fn begin_line(&mut self) {
        self.gated_on_this_line = false;
    }

    /// Lets `length` clocks pass, in which the horizontal register stands, or moves once in `ratio`.
    pub fn clock(&mut self, length: u32, moving: bool, ratio: u32) -> Run {
        let run = Run {
            position: moving.then_some(self.clocked_out),
            length,
            ratio,
            phase: self.clocks_since_move % ratio,
        };
        let rest = run.skip(length);
        if let Some(position) = rest.position {
            self.clocked_out = position.min(DUMMIES + ARRAY.width);
            self.clocks_since_move = rest.phase;
        }
        run
    }

    /// Follows a change of the pins. Returns whether it ended a gate pulse.
    pub fn drive(&mut self, before: Signals, pins: Signals, now_ns: impl Fn() -> u64) -> bool {
        let (rose, fell) = (pins & !before, before & !pins);
        if rose & HBLK != 0 {
            (self.clocked_out, self.clocks_since_move) = (0, 0);
        }
        if fell & HBLK != 0 && self.clocked_out == DUMMIES + ARRAY.width {
            self.horizontal = None;
        }
        if rose & MSHUT != 0 {
            self.shutter_closed_ns = Some(now_ns());
        }
        if fell & MSHUT != 0 {
            self.shutter_closed_ns = None;
        }
        if rose & SUBN | fell & MSHUT != 0 {
            self.gathering_since_ns = [now_ns(); PERIOD];
        }
        let mut gated = false;
        for (gate, first, step) in GATES {
            if before & gate == 0 && rose & gate != 0 {
                for row in (first..PERIOD).step_by(step) {
                    self.read_out(row, now_ns(), pins & SUBN == 0);
                }
                gated = true;
            }
        }
        self.primed |= before & v(0) != 0;
        if fell & v(1) != 0 && pins & v(0) == 0 && std::mem::take(&mut self.primed) {
            self.horizontal = self.take_row();
        }
        gated
    }

    fn read_out(&mut self, row: usize, now_ns: u64, drained: bool) {
        if !std::mem::replace(&mut self.gated_on_this_line, true) {
            self.gated = Default::default();
        }
        let start = std::mem::replace(&mut self.gathering_since_ns[row], now_ns);
        let end = self.shutter_closed_ns.unwrap_or(now_ns);
        self.gated[row] = Some(if drained { end } else { start.min(end) }..end);
        self.next_row = 0;
    }

    fn take_row(&mut self) -> Option<Charge> {
        let charge = (self.next_row..ARRAY.height).find_map(|row| {
            let exposure = self.gated[row as usize % PERIOD].clone()?;
            Some(Charge { row, exposure })
        });
        self.next_row = charge.as_ref().map_or(ARRAY.height, |found| found.row + 1);
        charge
    }
}
