//! The pipeline in plain arithmetic: whole planes, a pixel at a time, in integers too wide to
//! overflow. Every instruction set must give exactly these bytes.

mod cleaning;
mod demosaic;
mod level;

use std::sync::LazyLock;

use bayerd_imaging::{
    Colour, Demosaic, DevelopParams, Developer, Format, IDENTITY, InstructionSet, Scale, Tile,
};

use crate::frames::{Frame, develop_with, format};

pub const WHITE: i32 = 255 << 7;

/// The code of each linear level under the curve of `shape`, by `set`. Other tests hold these to
/// their formulas.
pub fn curve(set: InstructionSet, shape: &DevelopParams) -> Vec<u8> {
    static RAMP: LazyLock<Frame> =
        LazyLock::new(|| Frame::new(format("mono16"), 256, 128, |x, y| (256 * y + x) as u16));
    let params = DevelopParams {
        white: WHITE.into(),
        gains: shape.gains,
        tone: shape.tone,
        contrast: shape.contrast,
        srgb_curve: shape.srgb_curve,
        ..DevelopParams::new(RAMP.format)
    };
    develop_with(
        &mut Developer::using(set),
        &RAMP.view(),
        &params,
        Format::Gray8,
    )
}

/// Values that continue past every edge with their reflection.
#[derive(Clone)]
pub struct Plane {
    width: i32,
    height: i32,
    values: Vec<i32>,
}

impl Plane {
    fn new(frame: &Frame, value: &dyn Fn(i32, i32) -> i32) -> Self {
        Self::sized(frame.width as i32, frame.height as i32, value)
    }

    fn sized(width: i32, height: i32, value: &dyn Fn(i32, i32) -> i32) -> Self {
        let values = (0..width * height).map(|index| value(index % width, index / width));
        Self {
            width,
            height,
            values: values.collect(),
        }
    }

    fn alike(&self, value: &dyn Fn(i32, i32) -> i32) -> Self {
        Self::sized(self.width, self.height, value)
    }

    fn halved(&self, value: &dyn Fn(i32, i32) -> i32) -> Self {
        Self::sized((self.width + 1) / 2, (self.height + 1) / 2, value)
    }

    /// The sum of a 2x2 block.
    fn quad(&self, x: i32, y: i32) -> i32 {
        (0..4)
            .map(|at| self.at(2 * x + at % 2, 2 * y + at / 2))
            .sum()
    }

    /// Past an edge, the value at that edge.
    fn nearest(&self, x: i32, y: i32) -> i32 {
        self.at(x.clamp(0, self.width - 1), y.clamp(0, self.height - 1))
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

fn mix(
    params: &DevelopParams,
    grey: bool,
    roots: Option<(i32, [f64; 3])>,
    rgb: [Plane; 3],
) -> [Plane; 3] {
    let luminance = |c: usize| {
        (0..3)
            .map(|row| [0.2126, 0.7152, 0.0722][row] * params.matrix[row][c])
            .sum::<f64>()
    };
    let saturated = |row: [f64; 3]| {
        [0, 1, 2].map(|c| row[c] + (params.saturation - 1.0) * (row[c] - luminance(c)))
    };
    let matrix = if grey {
        IDENTITY
    } else {
        params.matrix.map(saturated)
    };
    if matrix == IDENTITY && roots.is_none() {
        return rgb;
    }
    let squared = |level: f64| (level * f64::from(WHITE) / 32_768.0).round() as i32;
    let white = roots.map_or(WHITE, |(base, _)| {
        WHITE * WHITE / 32_768 - squared(base.into())
    });
    let light = |c: usize, x, y| {
        let value = rgb[c].at(x, y);
        roots.map_or(value, |(base, lost)| {
            scale(value, value) - squared(f64::from(base) - lost[c] * f64::from(WHITE)).max(0)
        })
    };
    let stretch = f64::from(WHITE) / f64::from(white);
    let matrix = matrix.map(|row| row.map(|entry| stretch * entry.clamp(-32.0, 32.0)));
    let fits = |limit: f64| {
        matrix.iter().all(|row| {
            row.iter().map(|entry| entry.max(0.0)).sum::<f64>() < limit
                && row.iter().map(|entry| entry.min(0.0)).sum::<f64>() > -limit
        })
    };
    let limit = (1..8)
        .map(|bits| 1 << bits)
        .find(|&limit| fits(limit.into()))
        .unwrap();
    let tints = limit > 16
        || matrix
            .iter()
            .any(|row| row.iter().sum::<f64>() < 0.997 * stretch);
    matrix.map(|row| {
        let row = row.map(|entry| (entry * f64::from(32_768 / limit)).round() as i16);
        rgb[0].alike(&|x, y| {
            let sum: i32 = (0..3).map(|c| scale(light(c, x, y), row[c].into())).sum();
            let least = (0..3).map(|c| light(c, x, y)).min().unwrap();
            let shoulder = if tints {
                WHITE - 8 * (white - least)
            } else {
                0
            };
            (sum * limit).max(shoulder).clamp(0, WHITE)
        })
    })
}

/// Red, green and blue of each pixel.
pub fn pixels(frame: &Frame, params: &DevelopParams, size: Scale) -> Vec<[u8; 3]> {
    let (grey, half) = (frame.format.tile() == Tile::Mono, size == Scale::Half);
    let best = !grey && !half && params.demosaic == Demosaic::Best;
    let profile = params.noise.unwrap_or_default();
    let denoises = params.denoise > 0.0 && profile.shot + profile.read > 0.0;
    let cleans = params.mend_defects || denoises || params.sharpness > 0.0;
    let dimming = (params.gains[1] * level::shading_range(params, 1)[0]).min(1.0);
    let gains = [0, 1, 2].map(|c| params.gains[if grey { 1 } else { c }] / dimming);
    let noise = cleaning::Expected::new(params, gains);
    let pedestal =
        (cleans || best && params.srgb_curve).then_some(noise.pedestal * i32::from(cleans));

    let white = if best { WHITE / 4 } else { WHITE };
    let mut mosaic = level::level(frame, params, Some(gains), white, pedestal);
    if params.mend_defects {
        mosaic = cleaning::mend(frame, &mosaic, &noise, white);
    }
    let mut rgb = match () {
        () if half => demosaic::half(frame, &mosaic),
        () if best => demosaic::directional(frame, &mosaic),
        () if grey => [(); 3].map(|()| mosaic.clone()),
        () => [Colour::Red, Colour::Green, Colour::Blue]
            .map(|wanted| demosaic::bilinear(frame, &mosaic, wanted)),
    };
    let noisiness = if half { 0.6 } else { 1.0 };
    if denoises {
        rgb = cleaning::denoise(&rgb, grey, &noise, noisiness * params.denoise);
    }
    if params.sharpness > 0.0 {
        rgb = cleaning::sharpen(&rgb, &noise, noisiness, params.sharpness);
    }
    let lost = gains.map(|gain| 0.75 * params.denoise.min(1.0) * gain * profile.shot / 4.0);
    let rgb = mix(params, grey, pedestal.map(|base| (base, lost)), rgb);
    let shape = DevelopParams {
        gains: [dimming; 3],
        ..params.clone()
    };
    let codes = curve(InstructionSet::default(), &shape);
    (0..rgb[0].values.len())
        .map(|index| {
            rgb.each_ref()
                .map(|plane| codes[plane.values[index] as usize])
        })
        .collect()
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
        let levels = level::level(frame, params, None, WHITE, None).values;
        return levels.into_iter().map(straight).collect();
    }
    let pixels = pixels(frame, params, Scale::Full);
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
