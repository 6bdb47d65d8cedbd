//! The three demosaics.

use bayerd_imaging::Colour;

use super::{Plane, WHITE, colour, mean, scale};
use crate::frames::Frame;

pub fn bilinear(frame: &Frame, mosaic: &Plane, wanted: Colour) -> Plane {
    Plane::new(frame, &|x, y| {
        let across = |y| mean(mosaic.at(x - 1, y), mosaic.at(x + 1, y));
        let down = mean(mosaic.at(x, y - 1), mosaic.at(x, y + 1));
        let beside = (colour(frame, x + 1, y), colour(frame, x, y + 1));
        match (beside.0 == wanted, beside.1 == wanted) {
            _ if colour(frame, x, y) == wanted => mosaic.at(x, y),
            (true, true) => mean(across(y), down),
            (true, false) => across(y),
            (false, true) => down,
            (false, false) => mean(across(y - 1), across(y + 1)),
        }
    })
}

/// The colour differences along the direction (dx, dy), and their roughness.
fn survey(frame: &Frame, mosaic: &Plane, dx: i32, dy: i32) -> (Plane, Plane) {
    let difference = Plane::new(frame, &|x, y| {
        let m = |step: i32| mosaic.at(x + step * dx, y + step * dy);
        let sign = if colour(frame, x, y) == Colour::Green {
            -1
        } else {
            1
        };
        (sign * (2 * (m(-1) + m(1) - m(0)) - m(-2) - m(2)) + 2) >> 2
    });
    let change = Plane::new(frame, &|x, y| {
        let d = |step: i32| difference.at(x + step * dx, y + step * dy);
        let around = |step: i32| (d(step - 1) - d(step + 1)).abs();
        mean(mean(around(-1), around(1)), around(0))
    });
    let roughness = Plane::new(frame, &|x, y| {
        let sides = mean(change.at(x - dy, y - dx), change.at(x + dy, y + dx));
        let smoothed = mean(sides, change.at(x, y)) + 4;
        let octave = smoothed.ilog2();
        1024 * octave as i32 + ((smoothed << 10) >> octave) - 1024
    });
    (difference, roughness)
}

/// West, east, north and south.
const COMPASS: [(i32, i32); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];

pub fn directional(frame: &Frame, mosaic: &Plane) -> [Plane; 3] {
    let (across, down) = (survey(frame, mosaic, 1, 0), survey(frame, mosaic, 0, 1));
    let along = |dx: i32| if dx == 0 { &down } else { &across };
    let blend = |x: i32, y: i32, estimate: &dyn Fn(i32, i32) -> i32| {
        let [w, e, n, s] =
            COMPASS.map(|(dx, dy)| (estimate(dx, dy), along(dx).1.at(x + 2 * dx, y + 2 * dy)));
        let pair = |(a, a_rough): (i32, i32), (b, b_rough): (i32, i32)| {
            let share = 8 * (b_rough - a_rough + 2048).clamp(0, 4095);
            (b + scale(a - b, share), a_rough.min(b_rough))
        };
        pair(pair(w, e), pair(n, s)).0
    };
    let own = Plane::new(frame, &|x, y| {
        blend(x, y, &|dx, dy| {
            let d = |step: i32| along(dx).0.at(x + step * dx, y + step * dy);
            scale(d(0) + d(3), 32_768 / 6) + scale(d(1) + d(2), 32_769 / 3)
        })
    });
    let other = Plane::new(frame, &|x, y| {
        let four = |dx: i32, dy: i32| {
            own.at(x - dx, y - dy)
                + own.at(x + dx, y - dy)
                + own.at(x - dx, y + dy)
                + own.at(x + dx, y + dy)
        };
        scale(four(1, 1), 10 << 10) - scale(four(3, 1), 1 << 10) - scale(four(1, 3), 1 << 10)
    });
    [Colour::Red, Colour::Green, Colour::Blue].map(|wanted| {
        let below_green = |x: i32, y: i32| {
            if colour(frame, x, y) == wanted {
                own.at(x, y)
            } else {
                other.at(x, y)
            }
        };
        Plane::new(frame, &|x, y| {
            let change = match colour(frame, x, y) {
                here if here == wanted => 0,
                Colour::Green => -blend(x, y, &|dx, dy| below_green(x + dx, y + dy)),
                _ if wanted == Colour::Green => own.at(x, y),
                _ => own.at(x, y) - other.at(x, y),
            };
            (4 * (mosaic.at(x, y) + change)).clamp(0, WHITE)
        })
    })
}

pub fn half(frame: &Frame, mosaic: &Plane) -> [Plane; 3] {
    [0, 1, 3].map(|wanted| {
        mosaic.halved(&|x, y| {
            let at = |right: i32, down: i32| mosaic.at(2 * x + right, 2 * y + down);
            let Some(red) = frame.format.tile().red() else {
                return mean(mean(at(0, 0), at(1, 0)), mean(at(0, 1), at(1, 1)));
            };
            let centred = [0, 1, 2, 3].map(|site| {
                let (right, down) = ((red as i32 ^ site) % 2, (red as i32 ^ site) / 2);
                let (across, beyond) = (2 - 3 * right, 2 - 3 * down);
                let (near, sides) = (at(right, down), mean(at(across, down), at(right, beyond)));
                mean(
                    near,
                    mean(mean(mean(near, at(across, beyond)), sides), sides),
                )
            });
            let green = mean(centred[1], centred[2]);
            let doubt = green - centred[1].min(centred[2]);
            let leeway = (2 * doubt - green / 32).clamp(0, doubt);
            let first_green = i32::from(colour(frame, 0, 0) != Colour::Green);
            let sharp = mean(at(first_green, 0), at(first_green ^ 1, 1));
            let colour = green.clamp(centred[wanted] - leeway, centred[wanted] + leeway);
            (sharp + if wanted == 1 { 0 } else { colour - green }).clamp(0, WHITE)
        })
    })
}
