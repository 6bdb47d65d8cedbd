//! `--every`: pictures on a fixed schedule, that change smoothly from one to the next.

use std::time::Duration;

use anyhow::Result;
use bayerd_client::{AeState, Record};
use bayerd_imaging::{Matrix, Tile};
use chrono::Local;
use tokio::time::{Instant, sleep, sleep_until};

use super::{Backlog, Job, Photo, Shutter, shutter};
use crate::global::Global;

const RETRY: Duration = Duration::from_secs(1);
/// How far brightness, and each colour, may move from one picture to the next, in stops.
const MOST_STEP: f64 = 0.03;
/// The share of the remaining way that they go, so that the loops' small jumps average out.
const FOLLOWING: f64 = 0.25;
/// A change beyond so many stops is no jump of a loop, but the user's or the light's.
const MOST_LAG: f64 = 0.75;

/// Each picture has a connection of its own. So the camera can sleep between two, and neither a
/// fault nor a restart of the daemon or the bus ends the series.
pub async fn take(
    job: &Job<'_>,
    (global, id): (&Global, &str),
    every: Duration,
    backlog: Backlog,
) -> Result<()> {
    let (mut due, mut taken, mut look) = (Instant::now(), 0, None);
    let mut trouble = String::new();
    while job.args.count() != Some(taken) {
        job.progress.set_message("waiting");
        sleep_until(due).await;
        let date = Local::now() - due.elapsed();
        let attempt = async {
            let asked_ns = shutter::now_ns();
            let camera = global.client().await?.camera(Some(id)).await?;
            let mut shutter = Shutter::open(&camera, job, asked_ns).await?;
            let first = shutter.first().await?;
            job.complete(&mut shutter, first).await
        };
        match attempt.await {
            Ok(mut photo) => {
                smooth(&mut look, &mut photo);
                backlog.add(photo, date).await?;
                taken += 1;
                trouble.clear();
            }
            Err(error) if taken == 0 => return Err(error),
            Err(error) => {
                if std::mem::replace(&mut trouble, format!("{error:#}")) != trouble {
                    job.note(format_args!("{trouble}; the time-lapse goes on"));
                }
                if due.elapsed() + RETRY < every / 2 {
                    sleep(RETRY).await;
                    continue;
                }
            }
        }
        // A turn that has passed is left out, so that the rest keep their times.
        due += every.mul_f64(
            (due.elapsed().div_duration_f64(every) + 0.9)
                .floor()
                .max(1.0),
        );
    }
    Ok(())
}

/// What the last picture was given. Brightness and gains are in stops.
#[derive(Clone, Copy)]
struct Look {
    brightness: f64,
    /// Over the frame's own brightness.
    lift: f64,
    /// Red's and blue's over green's, in the chip and after it together.
    balance: [f64; 2],
    matrix: Matrix,
}

/// Changes how a picture is developed, and never its samples or the camera.
fn smooth(last: &mut Option<Look>, photo: &mut Photo) {
    let (record, params) = (&photo.record, &mut photo.params);
    let own = Look {
        brightness: record.metered.max(1e-6).log2(),
        lift: 0.0,
        balance: balance(record, photo.mosaic.format().tile()),
        matrix: params.matrix,
    };
    let look = last.map_or(own, |last| {
        last.towards(own, record.ae_state == AeState::Settled)
    });
    photo.shot.ev += look.lift;
    for (gain, index) in [(0, 0), (2, 1)] {
        params.gains[gain] *= (look.balance[index] - own.balance[index]).exp2();
    }
    params.matrix = look.matrix;
    *last = Some(look);
}

fn balance(record: &Record, tile: Tile) -> [f64; 2] {
    [(0, tile.red()), (2, tile.blue())].map(|(colour, site)| {
        let in_chip = site.map_or(1.0, |site| record.channel_gains[site] / record.gain);
        let stops = (record.white_balance[colour] * in_chip).log2();
        if stops.is_finite() { stops } else { 0.0 }
    })
}

impl Look {
    /// While the exposure loop `has_its_way`, a change of brightness is its doing and not the light's.
    fn towards(self, own: Self, has_its_way: bool) -> Self {
        let follow = |from: f64, to: f64| {
            let step = ((to - from) * FOLLOWING).clamp(-MOST_STEP, MOST_STEP);
            (from + step).clamp(to - MOST_LAG, to + MOST_LAG)
        };
        let lift = match has_its_way && (self.brightness - own.brightness).abs() < MOST_LAG {
            true => follow(self.brightness, own.brightness) - own.brightness,
            false => follow(self.lift, 0.0),
        };
        let mix = |row: usize, column: usize| {
            let (from, to) = (self.matrix[row][column], own.matrix[row][column]);
            from + (to - from) * FOLLOWING / 2.0
        };
        Self {
            brightness: own.brightness + lift,
            lift,
            balance: [0, 1].map(|index| follow(self.balance[index], own.balance[index])),
            matrix: [0, 1, 2].map(|row| [0, 1, 2].map(|column| mix(row, column))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn look(brightness: f64, red: f64) -> Look {
        Look {
            brightness,
            lift: 0.0,
            balance: [red, 0.0],
            matrix: bayerd_imaging::IDENTITY,
        }
    }

    #[test]
    fn the_loops_jumps_are_spread_out_and_the_lights_own_changes_are_not() {
        let mut last = look(-2.0, 0.0);
        for _ in 0..40 {
            let next = last.towards(look(-2.3, 0.4), true);
            assert!((next.brightness - last.brightness).abs() < 0.031);
            assert!((next.balance[0] - last.balance[0]).abs() < 0.031);
            last = next;
        }
        assert!(last.lift.abs() < 0.01 && (last.balance[0] - 0.4).abs() < 0.01);
        let night = last.towards(look(-2.8, 0.4), false);
        assert!((night.brightness + 2.8).abs() < 0.01);
    }
}
