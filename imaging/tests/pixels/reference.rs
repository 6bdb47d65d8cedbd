//! The pipeline in plain arithmetic: whole planes, a pixel at a time, in integers too wide to
//! overflow. Every instruction set must give exactly these bytes.

use std::sync::LazyLock;

use bayerd_imaging::{
    Colour, Demosaic, DevelopParams, Developer, Format, IDENTITY, InstructionSet, Matrix, Tile,
};

use crate::frames::{Frame, develop_with, format};

pub const WHITE: i32 = 255 << 7;

/// The code of each linear level, by `set`. A test holds this to the standard's formula.
pub fn curve(set: InstructionSet) -> Vec<u8> {
    let ramp = Frame::new(format("mono16"), 256, 128, |x, y| (256 * y + x) as u16);
    let params = DevelopParams {
        white: WHITE.into(),
        ..DevelopParams::new(ramp.format)
    };
    let mut developer = Developer::using(set);
    develop_with(&mut developer, &ramp.view(), &params, Format::Gray8)
}

static CURVE: LazyLock<Vec<u8>> =
    LazyLock::new(|| curve(InstructionSet::available().last().unwrap()));

/// Values that continue past every edge with their reflection.
struct Plane {
    width: i32,
    height: i32,
    values: Vec<i32>,
}

impl Plane {
    fn new(frame: &Frame, value: &dyn Fn(i32, i32) -> i32) -> Self {
        let (width, height) = (frame.width as i32, frame.height as i32);
        let values = (0..width * height).map(|index| value(index % width, index / width));
        Self {
            width,
            height,
            values: values.collect(),
        }
    }

    #[inline(never)]
    fn at(&self, x: i32, y: i32) -> i32 {
        let reflect = |index: i32, length: i32| index.abs().min(2 * length - 2 - index);
        self.values[(reflect(y, self.height) * self.width + reflect(x, self.width)) as usize]
    }
}

fn position(x: i32, y: i32) -> usize {
    (2 * (y & 1) + (x & 1)) as usize
}

fn colour(frame: &Frame, x: i32, y: i32) -> Colour {
    frame.format.tile().colours()[position(x, y)]
}

fn mean(a: i32, b: i32) -> i32 {
    (a + b + 1) >> 1
}

fn scale(value: i32, fraction: i32) -> i32 {
    (value * fraction + 0x4000) >> 15
}

fn level(frame: &Frame, params: &DevelopParams, gains: [f64; 3], white: i32) -> Plane {
    let black = |x: i32, y: i32| {
        params.black[position(x, y)] as f32 + params.column_offsets.get(x as usize).unwrap_or(&0.0)
    };
    let signal = |x: i32, y: i32| f32::from(frame.at(x as usize, y as usize)) - black(x, y);
    let sound = |x: i32, y: i32| {
        (0..frame.width as i32).contains(&x)
            && (0..frame.height as i32).contains(&y)
            && !params.defects.contains(&(x as u32, y as u32))
    };
    let repaired = |x: i32, y: i32| {
        let step = if frame.format.tile() == Tile::Mono {
            1
        } else {
            2
        };
        let around = [(x - step, y), (x + step, y), (x, y - step), (x, y + step)];
        let around = around.into_iter().filter(|&(x, y)| sound(x, y));
        let mut around: Vec<_> = around.map(|(x, y)| signal(x, y)).collect();
        if around.is_empty() {
            return signal(x, y);
        }
        around.sort_by(f32::total_cmp);
        let median = (around[(around.len() - 1) / 2] + around[around.len() / 2]) / 2.0;
        (median + black(x, y)).round().clamp(0.0, 65_535.0) - black(x, y)
    };
    Plane::new(frame, &|x, y| {
        let range = params.white - params.black[position(x, y)];
        let gain = (gains[colour(frame, x, y) as usize] * f64::from(white) / range) as f32;
        let signal = if sound(x, y) {
            signal(x, y)
        } else {
            repaired(x, y)
        };
        ((signal * gain).round_ties_even() as i32).clamp(0, white)
    })
}

fn bilinear(frame: &Frame, mosaic: &Plane, wanted: Colour) -> Plane {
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

fn directional(frame: &Frame, mosaic: &Plane) -> [Plane; 3] {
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
            (d(0) + 2 * d(1) + d(2) + 2) >> 2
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

fn mix(frame: &Frame, matrix: &Matrix, rgb: &[Plane; 3]) -> [Plane; 3] {
    let fits = |limit: f64| {
        matrix.iter().all(|row| {
            row.iter().map(|entry| entry.max(0.0)).sum::<f64>() < limit
                && row.iter().map(|entry| entry.min(0.0)).sum::<f64>() > -limit
        })
    };
    let limit = [2, 4, 8, 16, 32]
        .into_iter()
        .find(|&limit| fits(limit.into()))
        .unwrap();
    matrix.map(|row| {
        let row = row.map(|entry| (entry * f64::from(32_768 / limit)).round() as i16);
        Plane::new(frame, &|x, y| {
            let sum: i32 = (0..3).map(|c| scale(rgb[c].at(x, y), row[c].into())).sum();
            (sum * limit).clamp(0, WHITE)
        })
    })
}

fn linear(frame: &Frame, params: &DevelopParams) -> [Plane; 3] {
    let mosaic = |white| level(frame, params, params.gains, white);
    let rgb = match params.demosaic {
        _ if frame.format.tile() == Tile::Mono => return [WHITE; 3].map(mosaic),
        Demosaic::Fast => [Colour::Red, Colour::Green, Colour::Blue]
            .map(|wanted| bilinear(frame, &mosaic(WHITE), wanted)),
        Demosaic::Best => directional(frame, &mosaic(WHITE / 4)),
    };
    if params.matrix == IDENTITY {
        return rgb;
    }
    mix(frame, &params.matrix, &rgb)
}

fn straight(level: i32) -> u8 {
    ((level + 64) >> 7) as u8
}

/// BT.601's weights in 32768ths, on channels with seven bits of fraction.
fn weigh(rgb: [i32; 3], weights: [i32; 3], offset: i32) -> u8 {
    straight((0..3).map(|c| scale(rgb[c], weights[c])).sum::<i32>() + (offset << 7))
}

/// The frame in `stream`, without padding.
pub fn develop(frame: &Frame, params: &DevelopParams, stream: Format) -> Vec<u8> {
    if stream == Format::Raw {
        let size = usize::from(frame.format.bits().div_ceil(8));
        let words = frame.samples.iter().map(|sample| sample.to_le_bytes());
        return words.flat_map(|word| word.into_iter().take(size)).collect();
    }
    if stream == Format::Bayer8 {
        let levels = level(frame, params, [1.0; 3], WHITE).values;
        return levels.into_iter().map(straight).collect();
    }
    let planes = linear(frame, params);
    let code = |level: i32| {
        if params.srgb_curve {
            CURVE[level as usize]
        } else {
            straight(level)
        }
    };
    let pixels: Vec<[u8; 3]> = (0..frame.samples.len())
        .map(|index| planes.each_ref().map(|plane| code(plane.values[index])))
        .collect();
    let luma = |weights, offset| -> Vec<u8> {
        let fine = pixels
            .iter()
            .map(|rgb| rgb.map(|code| i32::from(code) << 7));
        fine.map(|rgb| weigh(rgb, weights, offset)).collect()
    };
    match stream {
        Format::Rgb => pixels.concat(),
        Format::Bgrx => pixels
            .iter()
            .flat_map(|&[r, g, b]| [b, g, r, 255])
            .collect(),
        Format::Gray8 => luma([9798, 19_235, 3735], 0),
        _ => [
            luma([8414, 16_520, 3208], 16),
            chroma(frame, &pixels, stream),
        ]
        .concat(),
    }
}

fn chroma(frame: &Frame, pixels: &[[u8; 3]], stream: Format) -> Vec<u8> {
    let (mut blue, mut red) = (Vec::new(), Vec::new());
    for y in (0..frame.height).step_by(2) {
        for x in (0..frame.width).step_by(2) {
            let mut mean = [0; 3];
            for (x, y) in [(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)] {
                let pixel = pixels[y.min(frame.height - 1) * frame.width + x.min(frame.width - 1)];
                (0..3).for_each(|c| mean[c] += i32::from(pixel[c]) << 5);
            }
            blue.push(weigh(mean, [-4857, -9535, 14_392], 128));
            red.push(weigh(mean, [14_392, -12_052, -2340], 128));
        }
    }
    if stream == Format::I420 {
        return [blue, red].concat();
    }
    blue.into_iter()
        .zip(red)
        .flat_map(<[u8; 2]>::from)
        .collect()
}
