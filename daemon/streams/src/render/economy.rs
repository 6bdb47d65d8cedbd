//! Gives up the dearest stages while development cannot keep the frame rate, and takes them up again.

use bayerd_imaging::DevelopParams;

/// Frames between two decisions. One slow frame among them decides nothing.
const SAMPLES: usize = 15;
/// Shares of the frame time. The gap between them keeps the picture from changing to and fro.
const TOO_SLOW: f64 = 0.8;
const QUICK_ENOUGH: f64 = 0.5;

#[derive(Debug, Default)]
pub struct Economy {
    shares: Vec<f64>,
    /// One for each stage that is given up.
    savings: Vec<Saving>,
    has_more_to_give: bool,
}

#[derive(Debug)]
struct Saving {
    share_before: f64,
    /// Just after, and so under the same load.
    share_after: Option<f64>,
}

impl Economy {
    pub fn trim(&mut self, mut params: DevelopParams) -> DevelopParams {
        for _ in &self.savings {
            params = params.cheaper().unwrap_or(params);
        }
        self.has_more_to_give = params.optional_stages().next().is_some();
        params
    }

    /// Takes the share of the frame time that the last trimmed development needed.
    pub fn took(&mut self, share: f64) {
        self.shares.push(share);
        if self.shares.len() < SAMPLES {
            return;
        }
        let median = *(self
            .shares
            .select_nth_unstable_by(SAMPLES / 2, f64::total_cmp))
        .1;
        self.shares.clear();
        let with_last_stage = (self.savings.last_mut())
            .map(|last| last.share_before * median / *last.share_after.get_or_insert(median));
        if median > TOO_SLOW && self.has_more_to_give {
            self.savings.push(Saving {
                share_before: median,
                share_after: None,
            });
        } else if with_last_stage.is_some_and(|share| share < QUICK_ENOUGH) {
            self.savings.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of three stages run over many frames, where all take `share` and each doubles the time.
    fn stages(economy: &mut Economy, share: f64) -> Vec<usize> {
        let wanted = DevelopParams {
            sharpness: 1.0,
            mend_defects: true,
            ..DevelopParams::new("grbg8".parse().unwrap())
        };
        let mut counts = Vec::from_iter((0..10 * SAMPLES).map(|_| {
            let count = economy.trim(wanted.clone()).optional_stages().count();
            economy.took(share / f64::from(1 << (3 - count)));
            count
        }));
        counts.dedup();
        counts
    }

    #[test]
    fn stages_are_left_one_by_one_and_taken_up_again_only_when_there_is_room() {
        let mut economy = Economy::default();
        economy.took(50.0);
        assert_eq!(stages(&mut economy, 0.7), [3]);
        assert_eq!(stages(&mut economy, 2.0), [3, 2, 1]);
        assert_eq!(stages(&mut economy, 1.2), [1]);
        assert_eq!(stages(&mut economy, 50.0), [1, 0]);
        assert_eq!(stages(&mut economy, 0.7), [0, 1, 2]);
        assert_eq!(stages(&mut economy, 0.3), [2, 3]);
    }
}
