//! Frames as numbers.

use anyhow::{Context, Result, ensure};
use bayerd_client::{Record, Value, Values};
use bayerd_imaging::{RawFormat, RawView, Rect, Tile};

/// The part of the picture area that frames show.
pub fn window_of(controls: &Values) -> Result<Rect> {
    let text = controls.get("window").and_then(Value::as_str);
    (text.and_then(|text| text.parse().ok())).context("the camera does not tell its `window`")
}

pub struct Frame {
    pub record: Record,
    pub tile: Tile,
    pub window: Rect,
    codes: Vec<f32>,
}

impl Frame {
    pub fn width(&self) -> usize {
        self.window.width as usize
    }

    pub fn height(&self) -> usize {
        self.window.height as usize
    }

    pub fn decode(record: Record, bytes: &[u8], window: Rect) -> Result<Self> {
        let (width, height) = (record.width, record.height);
        ensure!(
            (width, height) == (window.width, window.height),
            "it has {width}x{height} pixels, unlike its window; turn sub-sampling off"
        );
        let format: RawFormat = record.raw_format.parse()?;
        let view = RawView::unpadded(bytes, format, width, height)?;
        let (mut row, mut codes) = (
            vec![0; width as usize],
            Vec::with_capacity(window.size().pixels() as usize),
        );
        for y in 0..height {
            view.read_row(0, y, &mut row)?;
            codes.extend(row.iter().copied().map(f32::from));
        }
        Ok(Self {
            record,
            tile: format.tile(),
            window,
            codes,
        })
    }

    /// Of one or more frames with the same settings.
    pub fn mean(mut frames: Vec<Self>) -> Self {
        let mut mean = frames.pop().expect("there is a frame");
        for (count, frame) in (2_u8..).zip(frames) {
            for (mean, code) in mean.codes.iter_mut().zip(frame.codes) {
                *mean += (code - *mean) / f32::from(count);
            }
            for (mean, level) in mean
                .record
                .black_level
                .iter_mut()
                .zip(frame.record.black_level)
            {
                *mean += (level - *mean) / f64::from(count);
            }
        }
        mean
    }

    pub fn code(&self, x: usize, y: usize) -> f32 {
        self.codes[y * self.width() + x]
    }

    pub fn white(&self) -> f64 {
        self.record.white_level.into()
    }

    /// Which of red, green on red rows, green on blue rows and blue is at a place of the tile.
    pub fn channel(&self, place: usize) -> usize {
        place ^ self.tile.red().unwrap_or(0)
    }
}

/// A pixel's place in the tile.
pub fn place(x: usize, y: usize) -> usize {
    2 * (y % 2) + x % 2
}

/// Reorders `values`.
pub fn quantile(values: &mut [f32], share: f64) -> Option<f32> {
    let index = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(index, f32::total_cmp).1)
}

/// 0 for none.
pub fn mean(values: impl IntoIterator<Item = impl Into<f64>>) -> f64 {
    let add = |(sum, count), value: f64| (sum + value, count + 1.0);
    let (sum, count) = values.into_iter().map(Into::into).fold((0.0, 0.0), add);
    sum / f64::max(count, 1.0)
}

/// The intercept and slope of the least-squares line through points of x, y and weight.
pub fn fit_line(points: &[[f64; 3]]) -> (f64, f64) {
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        points
            .iter()
            .map(|&[x, y, weight]| weight * term(x, y))
            .sum()
    };
    let total = sum(&|_, _| 1.0);
    let (mean_x, mean_y) = (sum(&|x, _| x) / total, sum(&|_, y| y) / total);
    let spread = sum(&|x, _| (x - mean_x).powi(2));
    let slope = match spread > 1e-9 * total * mean_x * mean_x {
        true => sum(&|x, y| (x - mean_x) * (y - mean_y)) / spread,
        false => 0.0,
    };
    (mean_y - slope * mean_x, slope)
}

/// Keeps noise out of the stored file's digits.
pub fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value * scale).round() / scale + 0.0
}
