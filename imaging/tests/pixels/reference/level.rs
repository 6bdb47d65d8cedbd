//! From samples to light, or to its root.

use bayerd_imaging::{Colour, DevelopParams, Tile};

use super::{Plane, WHITE, colour, position, scale};
use crate::frames::Frame;

/// The least and the greatest gain of a colour.
pub fn shading_range(params: &DevelopParams, colour: usize) -> [f64; 2] {
    let nodes = params.shading.iter().flat_map(|shading| &shading.gains);
    let gains = nodes.map(|gains| f64::from(gains[colour]));
    [f64::min, f64::max].map(|pick| gains.clone().reduce(pick).unwrap_or(1.0))
}

/// The node at or before `place`, which runs from 0 to 1, and the share of the next.
fn between(place: f32, nodes: usize) -> (usize, f32) {
    let place = place.min(1.0) * (nodes - 1) as f32;
    let node = (place as usize).min(nodes - 2);
    (node, place - node as f32)
}

/// A pixel's gain, with shading, as negative 32768ths of a power of two.
fn gain(frame: &Frame, params: &DevelopParams, factor: f64, x: i32, y: i32) -> (i32, i32) {
    let most = if params.shading.is_some() {
        32_760
    } else {
        32_768
    };
    let fraction = |bits: i32| (factor * f64::from(32_768 >> bits)).round() as i32;
    let bits = (0..14).find(|&bits| fraction(bits) <= most).unwrap_or(14);
    let fraction = -fraction(bits).min(most);
    let Some(shading) = &params.shading else {
        return (fraction, 1 << bits);
    };
    let c = colour(frame, x, y) as usize;
    let (column, right) = between(x as f32 * (1.0 / (frame.width - 1) as f32), shading.columns);
    let (row, down) = between(y as f32 / (frame.height - 1) as f32, shading.rows);
    let unit = 32_767.0 / shading_range(params, c)[1] as f32;
    let [above, below] = [row, row + 1].map(|row| {
        let [a, b] =
            [column, column + 1].map(|column| shading.gains[row * shading.columns + column][c]);
        ((a + (b - a) * right) * unit + 0.5) as i32
    });
    let share = (fraction as f32 * down) as i32;
    (
        scale(above, fraction - share) + scale(below, share),
        1 << bits,
    )
}

/// Without `gains` there is no shading either. With a `pedestal`, these are roots.
pub fn level(
    frame: &Frame,
    params: &DevelopParams,
    gains: Option<[f64; 3]>,
    white: i32,
    pedestal: Option<i32>,
) -> Plane {
    let params = &DevelopParams {
        shading: gains.and(params.shading.clone()),
        ..params.clone()
    };
    let offsets = params
        .column_offsets
        .iter()
        .map(|&offset| f64::from(offset));
    let lowest =
        params.black.into_iter().fold(f64::MAX, f64::min) + offsets.clone().fold(0.0, f64::min);
    let ceiling = params.white.ceil();
    let span = ceiling + (-lowest).clamp(0.0, params.white).ceil();
    let unit = (-2..15)
        .map(|bits| 2f64.powi(bits))
        .rfind(|unit| span * unit < 32_768.0)
        .unwrap();
    let black = |x: i32, y: i32| {
        let black = params.black[position(x, y)] + offsets.clone().nth(x as usize).unwrap_or(0.0);
        (black.clamp(-params.white, params.white) * unit)
            .round()
            .min(32_767.0)
    };
    let mended = Plane::new(frame, &|x, y| {
        repaired(frame, params, &|x, y| black(x, y) / unit, x, y) as i32
    });
    let sample = |x, y| (f64::from(mended.at(x, y)).min(ceiling) * unit) as i32;

    let (base, top) = pedestal.map_or((0, white), |base| (base, WHITE));
    let ranges = [0, 1, 2]
        .map(|c| shading_range(params, c).map(|gain| gain * gains.map_or(1.0, |gains| gains[c])));
    let light = |x, y| {
        let range = (params.white - params.black[position(x, y)]) * unit;
        let factor = ranges[colour(frame, x, y) as usize][1] * f64::from(top - base) / range;
        let (fraction, power) = gain(frame, params, factor, x, y);
        let light = scale(black(x, y) as i32 - sample(x, y), fraction);
        (light.max(-base / power) * power + base).min(top)
    };

    let weak = frame
        .format
        .tile()
        .colours()
        .iter()
        .any(|&colour| ranges[colour as usize][0] < 0.999);
    let lifts = gains.is_some() && (weak || offsets.clone().any(|offset| offset > 0.0));
    let clipped = |x, y| lifts && sample(x, y) == (ceiling * unit) as i32;
    Plane::new(frame, &|x, y| {
        let green = |x| if clipped(x, y) { top } else { light(x, y) };
        let light = match colour(frame, x, y) {
            Colour::Green => green(x),
            _ if clipped(x, y) => light(x, y).max(green(x ^ 1)),
            _ => light(x, y),
        };
        let square = light as f32 * ((white as f32).powi(2) / WHITE as f32);
        pedestal.map_or(light, |_| square.sqrt().round_ties_even() as i32)
    })
}

fn repaired(
    frame: &Frame,
    params: &DevelopParams,
    black: &dyn Fn(i32, i32) -> f64,
    x: i32,
    y: i32,
) -> f64 {
    let sample = |x: i32, y: i32| f64::from(frame.at(x as usize, y as usize));
    let sound = |x: i32, y: i32| {
        (0..frame.width as i32).contains(&x)
            && (0..frame.height as i32).contains(&y)
            && !params.defects.contains(&(x as u32, y as u32))
    };
    if sound(x, y) {
        return sample(x, y);
    }
    let step = if frame.format.tile() == Tile::Mono {
        1
    } else {
        2
    };
    let around = [(x - step, y), (x + step, y), (x, y - step), (x, y + step)];
    let around = around.into_iter().filter(|&(x, y)| sound(x, y));
    let mut around: Vec<_> = around.map(|(x, y)| sample(x, y) - black(x, y)).collect();
    if around.is_empty() {
        return sample(x, y);
    }
    around.sort_by(f64::total_cmp);
    let median = (around[(around.len() - 1) / 2] + around[around.len() / 2]) / 2.0;
    (median + black(x, y))
        .round()
        .clamp(0.0, frame.format.max_code().into())
}
