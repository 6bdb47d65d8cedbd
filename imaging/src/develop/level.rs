//! The first stage: defects, black, column offsets and white balance.

use super::rows::Row;
use crate::aligned::Aligned;
use crate::raw_format::position;
use crate::simd::{InstructionSet, LANES, STEP, Simd, Vector, dispatch};
use crate::{DevelopParams, RawView, Tile, unpack};

/// Linear white between stages: 8-bit white with seven bits of fraction.
pub(super) const WHITE: i16 = 255 << 7;

/// What turns one frame's samples into linear light.
#[derive(Debug, Default)]
pub(super) struct Levels {
    /// For each tile position, the black of each of its columns.
    black: [Aligned<f32>; 4],
    gain: [f32; 4],
    white: f32,
    /// As (y, x), sorted.
    defects: Vec<(u32, u32)>,
}

impl Levels {
    /// Prepares to map the frame's range, times `gains`, onto `0..=white`.
    pub(super) fn prepare(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
        gains: [f64; 3],
        white: i16,
    ) {
        let colours = source.format().tile().colours();
        for (at, columns) in self.black.iter_mut().enumerate() {
            let black = params.black[at];
            columns.resize((source.width() as usize).div_ceil(STEP) * LANES);
            columns.fill(black as f32);
            let offsets = params.column_offsets.iter().skip(at % 2).step_by(2);
            for (column, offset) in columns.iter_mut().zip(offsets) {
                *column += offset;
            }
            let gain = gains[colours[at] as usize];
            self.gain[at] = (gain * f64::from(white) / (params.white - black)) as f32;
        }
        self.white = white.into();
        let inside = |&&(x, y): &&(u32, u32)| x < source.width() && y < source.height();
        self.defects.clear();
        self.defects
            .extend(params.defects.iter().filter(inside).map(|&(x, y)| (y, x)));
        self.defects.sort_unstable();
    }

    /// Fills `out` from row `y`. `samples` is working memory, of whole steps.
    pub(super) fn read(
        &self,
        set: InstructionSet,
        source: &RawView<'_>,
        y: usize,
        samples: &mut [u16],
        out: &mut Row,
    ) {
        let words = bytemuck::cast_slice_mut(&mut samples[..source.width() as usize]);
        unpack::word_row(set, source, 0, y, words);
        let first = self.defects.partition_point(|at| (at.0 as usize) < y);
        let in_row = self.defects[first..].iter();
        for &(y, x) in in_row.take_while(|at| at.0 as usize == y) {
            if let Some(sample) = self.replacement(source, x, y) {
                samples[x as usize] = sample;
            }
        }
        dispatch!(set, level(self, position(0, y), samples, out));
        out.mirror_ends();
    }

    /// The median of the nearest sound pixels of the same colour, on the defect's own black.
    fn replacement(&self, source: &RawView<'_>, x: u32, y: u32) -> Option<u16> {
        let distance = if source.format().tile() == Tile::Mono {
            1
        } else {
            2
        };
        let black = |x: u32, y: u32| self.black[position(x as usize, y as usize)][x as usize / 2];
        let (mut signals, mut count) = ([0.0; 4], 0);
        for (right, down) in [(-distance, 0), (distance, 0), (0, -distance), (0, distance)] {
            let (x, y) = (x.wrapping_add_signed(right), y.wrapping_add_signed(down));
            let inside = x < source.width() && y < source.height();
            if inside && self.defects.binary_search(&(y, x)).is_err() {
                let sample = source.sample(source.row(y as usize), x as usize);
                signals[count] = f32::from(sample) - black(x, y);
                count += 1;
            }
        }
        signals[..count].sort_unstable_by(f32::total_cmp);
        let median = (signals[count.checked_sub(1)? / 2] + signals[count / 2]) / 2.0;
        Some((median + black(x, y)).round() as u16)
    }
}

#[inline(always)]
fn level<S: Simd>(simd: S, levels: &Levels, at: usize, samples: &[u16], out: &mut Row) {
    let (gain, white) = ([levels.gain[at], levels.gain[at + 1]], levels.white);
    let even_black = levels.black[at].as_chunks().0;
    let black = even_black.iter().zip(levels.black[at + 1].as_chunks().0);
    let [even, odd] = out.halves_mut(0);
    let steps = samples.as_chunks().0.iter().zip(black);
    for ((samples, black), (even, odd)) in steps.zip(even.iter_mut().zip(odd)) {
        let levelled = simd.split_levelled(samples, black.into(), gain, white);
        (*even, *odd) = (levelled[0].to_block(), levelled[1].to_block());
    }
}
