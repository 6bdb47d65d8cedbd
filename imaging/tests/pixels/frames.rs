//! Frames for the tests, and their bytes as a bridge would store them.

use bayerd_imaging::{
    DevelopParams, Developer, Format, Packing, RawFormat, RawView, Shading, WordLayout,
};

#[derive(Clone)]
pub struct Frame {
    pub format: RawFormat,
    pub width: usize,
    pub height: usize,
    pub samples: Vec<u16>,
    words: Option<WordLayout>,
    stride: usize,
    bytes: Vec<u8>,
}

impl std::fmt::Debug for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} in {:?}", self.view(), self.words)
    }
}

impl Frame {
    pub fn new(
        format: RawFormat,
        width: usize,
        height: usize,
        mut sample: impl FnMut(usize, usize) -> u16,
    ) -> Self {
        let samples = (0..width * height).map(|index| sample(index % width, index / width));
        let frame = Self {
            format,
            width,
            height,
            samples: samples.collect(),
            words: None,
            stride: 0,
            bytes: Vec::new(),
        };
        frame.stored(0, None)
    }

    /// The same samples with `padding` between rows. Every bit that is no sample's is set.
    pub fn stored(mut self, padding: usize, words: Option<WordLayout>) -> Self {
        self.words = words;
        let rows = self.samples.chunks(self.width);
        let rows: Vec<_> = rows.map(|row| self.encode(row)).collect();
        self.stride = rows[0].len() + padding;
        self.bytes = rows.join(&vec![0xff; padding][..]);
        self
    }

    fn encode(&self, row: &[u16]) -> Vec<u8> {
        let bits = usize::from(self.format.bits());
        if self.format.packing() == Packing::Mipi {
            let (size, extra) = (if bits == 12 { 2 } else { 4 }, bits - 8);
            let mut bytes = Vec::new();
            for group in row.chunks(size) {
                let mut low = 0u32;
                for place in 0..size {
                    let sample = group.get(place).copied().unwrap_or(self.format.max_code());
                    bytes.push((sample >> extra) as u8);
                    low |= (u32::from(sample) % (1 << extra)) << (place * extra);
                }
                bytes.extend(&low.to_le_bytes()[..size * extra / 8]);
            }
            return bytes;
        }
        if bits == 8 && self.words.is_none() {
            return row.iter().map(|&sample| sample as u8).collect();
        }
        let WordLayout { shift, swap_bytes } = self.words.unwrap_or_default();
        let bytes = |&sample: &u16| {
            let word = sample << shift | !(self.format.max_code() << shift);
            if swap_bytes {
                word.to_be_bytes()
            } else {
                word.to_le_bytes()
            }
        };
        row.iter().flat_map(bytes).collect()
    }

    pub fn view(&self) -> RawView<'_> {
        let (width, height) = (self.width as u32, self.height as u32);
        match self.words {
            Some(words) => {
                RawView::in_words(&self.bytes, self.format, width, height, self.stride, words)
            }
            None => RawView::new(&self.bytes, self.format, width, height, self.stride),
        }
        .unwrap()
    }

    pub fn at(&self, x: usize, y: usize) -> u16 {
        self.samples[y * self.width + x]
    }
}

pub fn format(name: &str) -> RawFormat {
    name.parse().unwrap()
}

/// The developed frame, without padding.
pub fn develop_with(
    developer: &mut Developer,
    view: &RawView<'_>,
    params: &DevelopParams,
    format: Format,
) -> Vec<u8> {
    let layout = format.planes(view.format().bits(), view.size());
    let (mut frame, mut unpadded) = (vec![0x5a; layout.bytes()], Vec::new());
    developer.develop(view, params, format, &mut frame).unwrap();
    layout.write_unpadded(&frame, &mut unpadded).unwrap();
    unpadded
}

/// Repeatable noise.
pub fn noise(seed: u64) -> impl FnMut() -> u16 {
    let mut state = seed;
    move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (state >> 48) as u16
    }
}

/// Repeatable noise with a deviation of 1, and nearly normal.
pub fn normal_noise(seed: u64) -> impl FnMut() -> f64 {
    let mut noise = noise(seed);
    move || (0..12).map(|_| f64::from(noise()) / 65_536.0).sum::<f64>() - 6.0
}

/// Gains that are different in each colour, along each axis and at each end.
pub fn vignetting() -> Shading {
    let node = |index: usize| {
        let (x, y) = ((index % 5) as f32 - 1.5, (index / 5) as f32 - 1.0);
        [0.2, 0.12, 0.1].map(|fall| 1.0 + fall * (x * x + y * y))
    };
    Shading {
        columns: 5,
        rows: 4,
        gains: (0..20).map(node).collect(),
    }
}

pub fn develop(view: &RawView<'_>, params: &DevelopParams, format: Format) -> Vec<u8> {
    develop_with(&mut Developer::default(), view, params, format)
}

/// What a sensor of `format` reads from a scene, given in raw codes of red, green and blue.
pub fn expose(
    format: RawFormat,
    width: usize,
    height: usize,
    scene: impl Fn(usize, usize) -> [u16; 3],
) -> Frame {
    let colours = format.tile().colours();
    Frame::new(format, width, height, |x, y| {
        scene(x, y)[colours[2 * (y % 2) + x % 2] as usize]
    })
}

/// IEC 61966-2-1, from 0..=1 to 0..=255.
pub fn srgb(linear: f64) -> f64 {
    match linear.clamp(0.0, 1.0) {
        linear @ ..=0.003_130_8 => 255.0 * 12.92 * linear,
        linear => 255.0 * (1.055 * linear.powf(1.0 / 2.4) - 0.055),
    }
}

/// Eight patches of 32x32 pixels in a row, through a sensor with a pedestal, a cast and crosstalk.
pub struct Chart {
    pub frame: Frame,
    pub params: DevelopParams,
}

impl Chart {
    pub const PATCH: usize = 32;

    /// Balanced sensor colours, as fractions of the range.
    const COLOURS: [[f64; 3]; 8] = [
        [0.04, 0.04, 0.04],
        [0.7, 0.7, 0.7],
        [0.5, 0.2, 0.12],
        [0.2, 0.5, 0.25],
        [0.15, 0.2, 0.5],
        [0.6, 0.55, 0.25],
        [0.25, 0.5, 0.55],
        [0.5, 0.25, 0.5],
    ];

    /// With `spare` more columns and rows.
    pub fn new(format: RawFormat, spare: usize) -> Self {
        let max = f64::from(format.max_code());
        let params = DevelopParams {
            black: [0.05, 0.054, 0.058, 0.062].map(|black| (black * max).round()),
            white: (0.95 * max).round(),
            gains: [1.9, 1.0, 1.4],
            matrix: [[1.6, -0.4, -0.2], [-0.3, 1.5, -0.2], [0.05, -0.55, 1.5]],
            ..DevelopParams::new(format)
        };
        let (width, height) = (8 * Self::PATCH + spare, Self::PATCH + spare);
        let frame = Frame::new(format, width, height, |x, y| {
            let at = 2 * (y % 2) + x % 2;
            let colour = format.tile().colours()[at] as usize;
            let signal = Self::COLOURS[(x / Self::PATCH).min(7)][colour] / params.gains[colour];
            (params.black[at] + signal * (params.white - params.black[at])).round() as u16
        });
        Self { frame, params }
    }

    /// Asserts that the middle of each patch of `rgb` has the scene's sRGB colour.
    #[track_caller]
    pub fn assert_shown_by(&self, rgb: &[u8], tolerance: f64, who: &str) {
        assert_eq!(rgb.len(), 3 * self.frame.samples.len(), "{who}");
        for (patch, colour) in Self::COLOURS.iter().enumerate() {
            let middle = Self::PATCH / 2 * (self.frame.width + 1) + patch * Self::PATCH;
            let shown = &rgb[3 * middle..][..3];
            let mixed = |row: [f64; 3]| srgb((0..3).map(|c| row[c] * colour[c]).sum());
            let expected = self.params.matrix.map(mixed);
            assert!(
                (0..3).all(|c| (f64::from(shown[c]) - expected[c]).abs() <= tolerance),
                "{who} shows patch {patch} of {:?} as {shown:?}, not {expected:.1?}",
                self.frame
            );
        }
    }
}
