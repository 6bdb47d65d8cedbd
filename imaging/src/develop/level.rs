//! The first stage: listed defects, black, column offsets, white balance and shading, and then the
//! root if the stages behind work on roots.

use super::rows::Row;
use super::shading::GainRows;
use crate::aligned::Aligned;
use crate::raw_format::position;
use crate::simd::{Block, InstructionSet, PREFETCH, STEP, Simd, Vector, dispatch};
use crate::view::Storage;
use crate::{Colour, DevelopParams, RawView, Tile, WordLayout, unpack};

/// White between stages: 8-bit white with seven bits of fraction.
pub(super) const WHITE: i16 = 255 << 7;

/// The low bits that are 0 in every white and pedestal.
const WHOLE_BITS: u8 = 5;

/// The scale of the stage's output.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Range {
    pub(super) white: i16,
    /// If there is one, light runs from it to [`WHITE`], and the output is its root.
    pub(super) pedestal: Option<i16>,
}

/// A factor of `-fraction / 32768 * 2^bits`. Being negative, the fraction can be a whole 1.
#[derive(Clone, Copy, Debug, Default)]
struct Gain {
    fraction: i16,
    bits: u8,
}

impl Gain {
    /// A `shaded` fraction leaves room for the rounding of its two parts.
    fn new(factor: f64, shaded: bool) -> Self {
        let most = if shaded { 32_760.0 } else { 32_768.0 };
        let fraction = |bits: u8| (factor * f64::from(1 << (15 - bits))).round();
        let bits = (0..14).find(|&bits| fraction(bits) <= most).unwrap_or(14);
        let fraction = -fraction(bits).min(most) as i16;
        Self { fraction, bits }
    }
}

/// What turns one frame's samples into light.
#[derive(Debug, Default)]
pub(super) struct Levels {
    /// The bits of a word that hold its sample, and the code at which it counts as clipped.
    mask: u16,
    ceiling: u16,
    /// How far samples are shifted to the left, and then to the right, to fill 15 bits.
    shifts: [u8; 2],
    /// For each tile position, the black of each of its columns, shifted likewise.
    black: [Aligned<Block>; 4],
    gains: [Gain; 4],
    shading: GainRows,
    /// Which tile positions are green, if some clipped samples would fall short of white.
    lifted: Option<[bool; 4]>,
    range: Range,
    /// As (y, x), sorted.
    defects: Vec<(u32, u32)>,
}

impl Levels {
    /// If its gains would leave a clipped green below white, this stage divides them all by this
    /// much. The curve makes up for it, as it can keep white white.
    pub(super) fn dimming(params: &DevelopParams) -> f64 {
        let nodes = params.shading.iter().flat_map(|shading| &shading.gains);
        let weakest = nodes.map(|gains| gains[1]).reduce(f32::min);
        (params.gains[1] * f64::from(weakest.unwrap_or(1.0))).min(1.0)
    }

    /// Prepares to map the frame's signal onto `range`, `balanced` by its gains and shading or not.
    pub(super) fn prepare(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
        range: Range,
        balanced: bool,
    ) {
        let shading = params.shading.as_ref().filter(|_| balanced);
        (self.shading).prepare(shading, source.size(), source.format().tile());
        let dimming = Self::dimming(params);
        let gains = params
            .gains
            .map(|gain| if balanced { gain / dimming } else { 1.0 });

        let offsets = params.column_offsets.iter().map(|&offset| offset.into());
        let [least, most] = [f64::min, f64::max].map(|pick| offsets.clone().fold(0.0, pick));
        let lowest = params.black.into_iter().fold(f64::MAX, f64::min) + least;
        (self.mask, self.ceiling) = (source.format().max_code(), params.white.ceil() as u16);
        let span = u32::from(self.ceiling) + (-lowest).clamp(0.0, params.white).ceil() as u32;
        self.shifts = [
            14u32.saturating_sub(span.ilog2()),
            span.ilog2().saturating_sub(14),
        ]
        .map(|bits| bits as u8);
        self.range = range;

        let (unit, colours) = (self.unit(), source.format().tile().colours());
        let shifted = |black: f64| (black.clamp(-params.white, params.white) * unit).round() as i16;
        let light = f64::from(range.pedestal.map_or(range.white, |base| WHITE - base));
        let mut falls_short = most > 0.0;
        for (at, columns) in self.black.iter_mut().enumerate() {
            let (black, colour) = (params.black[at], colours[at] as usize);
            columns.resize((source.width() as usize).div_ceil(STEP));
            let columns = columns.as_flattened_mut();
            columns.fill(shifted(black));
            for (column, offset) in columns
                .iter_mut()
                .zip(offsets.clone().skip(at % 2).step_by(2))
            {
                *column = shifted(black + offset);
            }
            let [weakest, strongest] = self.shading.range(colour).map(|gain| gain * gains[colour]);
            let factor = strongest * light / ((params.white - black) * unit);
            self.gains[at] = Gain::new(factor, shading.is_some());
            falls_short |= weakest < 0.999;
        }
        let greens = colours.map(|colour| colour == Colour::Green);
        self.lifted = (falls_short && balanced).then_some(greens);

        let inside = |&&(x, y): &&(u32, u32)| x < source.width() && y < source.height();
        self.defects.clear();
        self.defects
            .extend(params.defects.iter().filter(inside).map(|&(x, y)| (y, x)));
        self.defects.sort_unstable();
    }

    /// What the shifts multiply by.
    fn unit(&self) -> f64 {
        f64::from(1 << self.shifts[0]) / f64::from(1 << self.shifts[1])
    }

    /// Fills `out` from row `y`. `spare` is working memory, of whole steps.
    pub(super) fn read(
        &self,
        set: InstructionSet,
        source: &RawView<'_>,
        y: usize,
        spare: &mut [u16],
        out: &mut Row,
    ) {
        let below = &self.defects[self.defects.partition_point(|at| (at.0 as usize) < y)..];
        let defects = &below[..below.partition_point(|at| at.0 as usize == y)];
        let width = source.width() as usize;
        let plain = defects.is_empty()
            && width.is_multiple_of(2)
            && source.storage() == Storage::Words(WordLayout::default());
        let samples = match source.row_onwards(y).get(..size_of_val(spare)) {
            Some(samples) if plain => samples,
            _ => {
                let words = bytemuck::cast_slice_mut(&mut spare[..width]);
                unpack::word_row(set, source, 0, y, words);
                for &(y, x) in defects {
                    if let Some(sample) = self.replacement(source, x, y) {
                        spare[x as usize] = sample;
                    }
                }
                // The kernel takes samples in pairs.
                if width % 2 == 1 {
                    spare[width] = spare[width - 2];
                }
                bytemuck::cast_slice(spare)
            }
        };
        dispatch!(set, level(self, y, samples, out));
        out.mirror_ends();
    }

    /// The median of the nearest sound pixels of the same colour, on the defect's own black.
    fn replacement(&self, source: &RawView<'_>, x: u32, y: u32) -> Option<u16> {
        let distance = if source.format().tile() == Tile::Mono {
            1
        } else {
            2
        };
        let black = |x: u32, y: u32| {
            let columns = self.black[position(x as usize, y as usize)].as_flattened();
            f64::from(columns[x as usize / 2]) / self.unit()
        };
        let (mut signals, mut count) = ([0.0; 4], 0);
        for (right, down) in [(-distance, 0), (distance, 0), (0, -distance), (0, distance)] {
            let (x, y) = (x.wrapping_add_signed(right), y.wrapping_add_signed(down));
            let inside = x < source.width() && y < source.height();
            if inside && self.defects.binary_search(&(y, x)).is_err() {
                let sample = source.sample(source.row(y as usize), x as usize);
                signals[count] = f64::from(sample) - black(x, y);
                count += 1;
            }
        }
        signals[..count].sort_unstable_by(f64::total_cmp);
        let median = (signals[count.checked_sub(1)? / 2] + signals[count / 2]) / 2.0;
        Some(((median + black(x, y)).round() as u16).min(self.mask))
    }
}

/// The constants of the even columns of a row, or of the odd ones.
struct Columns<'a, V> {
    black: &'a [Block],
    /// The rows of nodes above and below. Without shading, they are not read.
    shading: [&'a [Block]; 2],
    /// The gain's fraction, shared between those two.
    fractions: [V; 2],
    limits: [V; 2],
    power: V,
}

impl<'a, V: Vector> Columns<'a, V> {
    #[inline(always)]
    fn new<S: Simd<Vector = V>>(
        simd: S,
        levels: &'a Levels,
        x: usize,
        y: usize,
        steps: usize,
    ) -> Self {
        let (at, Range { white, pedestal }) = (position(x, y), levels.range);
        let (Gain { fraction, bits }, black) = (levels.gains[at], &levels.black[at][..steps]);
        let shading = levels.shading.around(y);
        let (rows, share) = shading.map_or(([black; 2], 0.0), |(rows, share)| (rows[x], share));
        let below = (f32::from(fraction) * share) as i16;
        let (low, high) = pedestal.map_or((0, white), |base| (base, WHITE - base));
        Self {
            black,
            shading: [&rows[0][..steps], &rows[1][..steps]],
            fractions: [simd.splat(fraction - below), simd.splat(below)],
            limits: [
                simd.splat(-(low >> bits)),
                simd.splat((high as u16).div_ceil(1 << bits) as i16),
            ],
            power: simd.splat(1 << bits),
        }
    }

    #[inline(always)]
    fn light<S: Simd<Vector = V>>(&self, simd: S, samples: V, step: usize, shaded: bool) -> V {
        let mut fraction = self.fractions[0];
        if shaded {
            fraction = simd.load(&self.shading[0][step]).scale(fraction)
                + simd.load(&self.shading[1][step]).scale(self.fractions[1]);
        }
        let light = (simd.load(&self.black[step]) - samples).scale(fraction);
        light
            .clamp(self.limits[0], self.limits[1])
            .times(self.power)
    }
}

/// The usual cases each get a loop of their own, without the steps that they do not need.
#[inline(always)]
fn level<S: Simd>(simd: S, levels: &Levels, y: usize, samples: &[u8], out: &mut Row) {
    let row = (levels, y, samples);
    let (shaded, roots) = (levels.shading.in_use, levels.range.pedestal.is_some());
    let huge = levels.gains.iter().any(|gain| gain.bits > WHOLE_BITS);
    match (
        huge || levels.lifted.is_some() || levels.shifts[1] > 0,
        shaded,
        roots,
    ) {
        (true, ..) => level_row(simd, row, [true, shaded, roots], out),
        (_, false, false) => level_row(simd, row, [false, false, false], out),
        (_, false, true) => level_row(simd, row, [false, false, true], out),
        (_, true, false) => level_row(simd, row, [false, true, false], out),
        (_, true, true) => level_row(simd, row, [false, true, true], out),
    }
}

#[inline(always)]
fn level_row<S: Simd>(
    simd: S,
    (levels, y, samples): (&Levels, usize, &[u8]),
    [unusual, shaded, roots]: [bool; 3],
    out: &mut Row,
) {
    let samples = samples.as_chunks().0.as_chunks().0;
    let steps = samples.len();
    let columns = [
        Columns::new(simd, levels, 0, y, steps),
        Columns::new(simd, levels, 1, y, steps),
    ];
    let ([left, right], Range { white, pedestal }) = (levels.shifts, levels.range);
    let (mask, ceiling) = (
        simd.splat(levels.mask as i16),
        simd.splat(levels.ceiling as i16),
    );
    let unclipped = simd.splat((levels.ceiling << left >> right) as i16 - 1);
    let top = simd.splat(if pedestal.is_some() { WHITE } else { white });
    let (base, root_scale) = (
        simd.splat(pedestal.unwrap_or(0)),
        f32::from(white).powi(2) / f32::from(WHITE),
    );
    let raise = simd.splat(1 << left);
    let greens = (levels.lifted).map(|green| green.as_chunks().0[y % 2]);
    let [even_out, odd_out] = out.halves_mut(0);
    let (even_out, odd_out) = (&mut even_out[..steps], &mut odd_out[..steps]);
    for step in 0..steps {
        let [first, second] = &samples[step];
        simd.prefetch(first.as_ptr().wrapping_add(PREFETCH));
        let mut first = (simd.load_bytes(first) & mask)
            .unsigned_min(ceiling)
            .times(raise);
        let mut second = (simd.load_bytes(second) & mask)
            .unsigned_min(ceiling)
            .times(raise);
        if unusual {
            (first, second) = (first.shift_right(right), second.shift_right(right));
        }
        let raw = first.unzip(second);
        let mut even = columns[0].light(simd, raw[0], step, shaded);
        let mut odd = columns[1].light(simd, raw[1], step, shaded);
        if roots {
            (even, odd) = (even + base, odd + base);
        }
        if unusual {
            (even, odd) = (even.unsigned_min(top), odd.unsigned_min(top));
        }
        if unusual && let Some(green) = greens {
            // A clipped green is white, and a clipped red or blue is no darker than the green beside it.
            let clipped = [raw[0].exceeds(unclipped), raw[1].exceeds(unclipped)];
            let lifted = [even.max(top & clipped[0]), odd.max(top & clipped[1])];
            (even, odd) = match green {
                [true, false] => (lifted[0], odd.max(lifted[0] & clipped[1])),
                [false, true] => (even.max(lifted[1] & clipped[0]), lifted[1]),
                _ => lifted.into(),
            };
        }
        if roots {
            (even, odd) = (even.root(root_scale), odd.root(root_scale));
        }
        (even_out[step], odd_out[step]) = (even.to_block(), odd.to_block());
    }
}
