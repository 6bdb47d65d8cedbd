//! `demosaic = auto`: `best` wherever it keeps up with the frame rate.

use bayerd_imaging::Demosaic;

/// Frames between two decisions. One slow frame among them decides nothing.
const SAMPLES: usize = 15;
/// Shares of the frame time. The gap between them keeps the picture from changing to and fro.
const TOO_SLOW: f64 = 0.8;
const QUICK_ENOUGH: f64 = 0.5;

#[derive(Debug, Default)]
pub struct Chooser {
    shares: Vec<f64>,
    /// `None` while `best` is in use.
    fallback: Option<Fallback>,
}

#[derive(Debug)]
struct Fallback {
    best_share: f64,
    /// What `fast` took just after, under the same load.
    fast_share: Option<f64>,
}

impl Chooser {
    pub fn choice(&self) -> Demosaic {
        match self.fallback {
            None => Demosaic::Best,
            Some(_) => Demosaic::Fast,
        }
    }

    /// Takes the share of the frame time that the present choice needed.
    pub fn took(&mut self, share: f64) {
        self.shares.push(share);
        if self.shares.len() < SAMPLES {
            return;
        }
        let median = *self
            .shares
            .select_nth_unstable_by(SAMPLES / 2, f64::total_cmp)
            .1;
        self.shares.clear();
        match &mut self.fallback {
            None if median > TOO_SLOW => {
                self.fallback = Some(Fallback {
                    best_share: median,
                    fast_share: None,
                });
            }
            None => {}
            Some(then) => {
                let best_now = then.best_share * median / *then.fast_share.get_or_insert(median);
                if best_now < QUICK_ENOUGH {
                    self.fallback = None;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The choices made over many frames, where `best` takes `share` and `fast` a quarter of that.
    fn choices(chooser: &mut Chooser, share: f64) -> Vec<Demosaic> {
        let mut choices = Vec::new();
        for _ in 0..10 * SAMPLES {
            choices.push(chooser.choice());
            chooser.took(if chooser.choice() == Demosaic::Best {
                share
            } else {
                share / 4.0
            });
        }
        choices.dedup();
        choices
    }

    #[test]
    fn best_is_left_when_too_slow_and_taken_up_again_when_there_is_room() {
        let mut chooser = Chooser::default();
        chooser.took(50.0);
        assert_eq!(choices(&mut chooser, 0.7), [Demosaic::Best]);
        assert_eq!(choices(&mut chooser, 1.2), [Demosaic::Best, Demosaic::Fast]);
        assert_eq!(choices(&mut chooser, 0.7), [Demosaic::Fast]);
        assert_eq!(choices(&mut chooser, 0.3), [Demosaic::Fast, Demosaic::Best]);
    }
}
