//! Slows a search that swings. That happens where the signal is not proportional to the exposure,
//! as when black lies far below code 0.

use super::JUMPED;

/// An ordinary search turns round no more often than this.
const FREE_TURNS: u8 = 2;
/// Each further turn halves the speed, this many times at most.
const MOST_HALVINGS: u8 = 4;

#[derive(Debug, Default)]
pub(super) struct Damper {
    rising: Option<bool>,
    turns: u8,
}

impl Damper {
    /// The share of `gap`, which is in stops, to cover in this frame.
    pub fn speed(&mut self, gap: f64) -> f64 {
        if gap.abs() > JUMPED && self.rising.replace(gap > 0.0) == Some(gap < 0.0) {
            self.turns = (self.turns + 1).min(FREE_TURNS + MOST_HALVINGS);
        }
        0.5_f64.powi(self.turns.saturating_sub(FREE_TURNS).into())
    }
}
