//! The last stage: from bytes of red, green and blue to a stream format's planes.

use super::rows::STEP;
use super::yuv::{self, Chroma, PlanarRow};
use crate::simd::{InstructionSet, Simd, Vector, store_clipped, store_tail};
use crate::{Format, Planes};

/// How far ahead of the stores their cache lines are asked for, in bytes.
const PREFETCH: usize = 2048;

/// Where one row of pixels goes.
pub(super) enum Sink<'a> {
    Rgb(&'a mut [u8]),
    Bgrx(&'a mut [u8]),
    /// One channel is enough, as all are the same.
    Grey(&'a mut [u8]),
    Planar([&'a mut [[u8; STEP]]; 3]),
}

/// Stores `pixels(step)`, which are red, green and blue bytes, for each of `steps`.
#[inline(always)]
pub(super) fn emit<S: Simd>(
    simd: S,
    mut sink: Sink<'_>,
    steps: usize,
    pixels: impl Fn(usize) -> [S::Vector; 3],
) {
    for step in 0..steps {
        let [r, g, b] = pixels(step);
        match &mut sink {
            Sink::Rgb(row) => store(
                simd,
                row,
                step,
                #[inline(always)]
                |out| Vector::interleave3([r, g, b], out),
            ),
            Sink::Bgrx(row) => store(
                simd,
                row,
                step,
                #[inline(always)]
                |out| Vector::interleave4([b, g, r, simd.splat(-1)], out),
            ),
            Sink::Grey(row) => store_clipped(g.to_bytes(), row, step.wrapping_mul(STEP)),
            Sink::Planar([red, green, blue]) => {
                (red[step], green[step], blue[step]) = (r.to_bytes(), g.to_bytes(), b.to_bytes());
            }
        }
    }
}

#[inline(always)]
fn store<S: Simd, const N: usize>(
    simd: S,
    row: &mut [u8],
    step: usize,
    fill: impl Fn(&mut [u8; N]),
) {
    let (whole, tail) = row.as_chunks_mut();
    if let Some(out) = whole.get_mut(step) {
        simd.prefetch(out.as_ptr().wrapping_add(PREFETCH));
        simd.prefetch(out.as_ptr().wrapping_add(PREFETCH + 64));
        fill(out);
    } else {
        let mut last = [0; N];
        fill(&mut last);
        store_tail(&last, tail);
    }
}

/// The part of a frame's buffer that holds some of its rows, from an even one on.
pub(super) struct Output<'a> {
    format: Format,
    layout: &'a Planes,
    planes: [&'a mut [u8]; 3],
    pub(super) rows: std::ops::Range<usize>,
    /// Whether the three channels are equal.
    grey: bool,
}

impl<'a> Output<'a> {
    pub(super) fn new(format: Format, layout: &'a Planes, grey: bool, frame: &'a mut [u8]) -> Self {
        let start = |plane: usize| {
            layout
                .each()
                .get(plane)
                .map_or(layout.bytes(), |p| p.offset)
        };
        let (rest, third) = frame.split_at_mut(start(2));
        let (first, second) = rest.split_at_mut(start(1));
        Self {
            format,
            layout,
            planes: [first, second, third],
            rows: 0..layout.each()[0].rows,
            grey,
        }
    }

    /// Splits after an even number of `rows`.
    pub(super) fn split(self, rows: usize) -> (Self, Self) {
        let stride = |plane: usize| self.layout.each().get(plane).map_or(0, |p| p.stride);
        let [first, second, third] = self.planes;
        let first = first.split_at_mut(rows * stride(0));
        let second = second.split_at_mut(rows / 2 * stride(1));
        let third = third.split_at_mut(rows / 2 * stride(2));
        let middle = self.rows.start + rows;
        let part = |planes, rows| Self {
            format: self.format,
            layout: self.layout,
            planes,
            rows,
            grey: self.grey,
        };
        (
            part([first.0, second.0, third.0], self.rows.start..middle),
            part([first.1, second.1, third.1], middle..self.rows.end),
        )
    }

    /// Has `develop` make row `y`, and stores it. `planar` carries a row over to the next call.
    pub(super) fn write_row(
        &mut self,
        set: InstructionSet,
        y: usize,
        planar: &mut [PlanarRow; 2],
        develop: impl FnOnce(Sink<'_>),
    ) {
        let (index, planes) = (y - self.rows.start, self.layout.each());
        let cut = |bytes, plane: usize, index: usize| -> &mut [u8] {
            let bytes: &mut [u8] = bytes;
            &mut bytes[index * planes[plane].stride..][..planes[plane].row_bytes]
        };
        let [first, second, third] = &mut self.planes;
        let row = cut(first, 0, index);
        let direct = match self.format {
            Format::Rgb => Sink::Rgb(row),
            Format::Bgrx => Sink::Bgrx(row),
            Format::Bayer8 | Format::Gray8 if self.grey => Sink::Grey(row),
            format => {
                let this = &mut planar[y % 2];
                develop(this.sink());
                if format == Format::Gray8 {
                    return yuv::full_luma(set, this, row);
                }
                yuv::limited_luma(set, this, row);
                this.repeat_last_column(row.len());
                if y % 2 == 1 || y + 1 == self.rows.end {
                    let second = cut(second, 1, index / 2);
                    let chroma = match format {
                        Format::Nv12 => Chroma::Interleaved(second),
                        _ => Chroma::Planar(second, cut(third, 2, index / 2)),
                    };
                    yuv::chroma(set, [&planar[0], &planar[y % 2]], chroma);
                }
                return;
            }
        };
        develop(direct);
    }
}
