//! The `fast` demosaic: each missing colour is the mean of its nearest samples.

use super::rows::{Cursor, Ring, Row, Sites, mirror};
use crate::aligned::Aligned;
use crate::pack::{Sink, emit};
use crate::simd::{Block, InstructionSet, STEP, Simd, Vector, dispatch, map};
use crate::{RawView, unpack};

/// Fills `rgb` with row `y`.
pub(super) fn demosaic(
    set: InstructionSet,
    mosaic: &Ring<3>,
    y: isize,
    sites: Sites,
    rgb: &mut [Row; 3],
) {
    let [at_colour, at_green] = sites.split(rgb);
    let rows = [y - 1, y, y + 1].map(|y| mosaic.row(y));
    dispatch!(set, at_colour_sites(rows, sites.colour, at_colour));
    dispatch!(set, at_green_sites(rows, sites.green, at_green));
}

#[inline(always)]
fn at_colour_sites<S: Simd>(simd: S, [up, row, down]: [&Row; 3], x: isize, out: [&mut [Block]; 3]) {
    let inputs = [
        up.columns(x - 1),
        up.columns(x),
        up.columns(x + 1),
        row.columns(x - 1),
        row.columns(x),
        row.columns(x + 1),
        down.columns(x - 1),
        down.columns(x),
        down.columns(x + 1),
    ];
    map(
        simd,
        inputs,
        out,
        #[inline(always)]
        |[nw, n, ne, w, here, e, sw, s, se]| {
            let (green, other) = (w.mean(e).mean(n.mean(s)), nw.mean(ne).mean(sw.mean(se)));
            [here, green, other]
        },
    );
}

#[inline(always)]
fn at_green_sites<S: Simd>(simd: S, [up, row, down]: [&Row; 3], x: isize, out: [&mut [Block]; 3]) {
    let inputs = [
        up.columns(x),
        row.columns(x - 1),
        row.columns(x),
        row.columns(x + 1),
        down.columns(x),
    ];
    map(
        simd,
        inputs,
        out,
        #[inline(always)]
        |[n, w, here, e, s]| [w.mean(e), here, n.mean(s)],
    );
}

/// The same demosaic on bytes, for 8-bit frames that need nothing else done to them.
#[derive(Debug, Default)]
pub(super) struct ByteRows {
    /// The latest three rows, each with a spare step at either end.
    rows: [Aligned<u8>; 3],
    cursor: Cursor,
}

impl ByteRows {
    pub(super) fn start(&mut self, width: usize) {
        self.cursor = Cursor::default();
        for row in &mut self.rows {
            row.resize((width.div_ceil(STEP) + 2) * STEP);
        }
    }

    fn read(&mut self, set: InstructionSet, source: &RawView<'_>, y: usize) {
        let (row, end) = (&mut *self.rows[y % 3], STEP + source.width() as usize);
        unpack::raw_row(set, source, 0, y, &mut row[STEP..end]);
        (row[STEP - 1], row[end]) = (row[STEP + 1], row[end - 2]);
    }

    pub(super) fn demosaic(
        &mut self,
        set: InstructionSet,
        source: &RawView<'_>,
        y: isize,
        sites: Sites,
        sink: Sink<'_>,
    ) {
        let height = source.height() as usize;
        for y in self.cursor.advance([y - 1, y + 1], height) {
            self.read(set, source, y as usize);
        }
        let rows = [y - 1, y, y + 1].map(|y| &*self.rows[mirror(y, height) % 3]);
        dispatch!(set, demosaic_bytes(rows, sites, sink));
    }
}

#[inline(always)]
fn demosaic_bytes<S: Simd>(simd: S, rows: [&[u8]; 3], sites: Sites, sink: Sink<'_>) {
    let steps = rows[0].len() / STEP - 2;
    let [nw, n, ne] = shifted(rows[0], steps);
    let [w, here, e] = shifted(rows[1], steps);
    let [sw, s, se] = shifted(rows[2], steps);
    let coloured = simd.splat(0xff << (8 * sites.colour));
    let one = simd.splat_byte(1);
    emit(
        simd,
        sink,
        steps,
        #[inline(always)]
        |step| {
            let here = simd.load_bytes(&here[step]);
            let across = Mean::of(simd, &w[step], &e[step]);
            let down = Mean::of(simd, &n[step], &s[step]);
            let above = Mean::of(simd, &nw[step], &ne[step]);
            let below = Mean::of(simd, &sw[step], &se[step]);
            sites.own_first([
                coloured.select(here, across.value),
                coloured.select(across.with(down, one), here),
                coloured.select(above.with(below, one), down.value),
            ])
        },
    );
}

/// A row from the column before its first, from its first, and from its second.
#[inline(always)]
fn shifted(row: &[u8], steps: usize) -> [&[[u8; STEP]]; 3] {
    [
        &row[STEP - 1..].as_chunks().0[..steps],
        &row[STEP..].as_chunks().0[..steps],
        &row[STEP + 1..].as_chunks().0[..steps],
    ]
}

/// The mean of two bytes.
#[derive(Clone, Copy)]
struct Mean<V> {
    value: V,
    /// Bit 0 tells whether it was rounded up.
    rounded: V,
}

impl<V: Vector> Mean<V> {
    #[inline(always)]
    fn of<S: Simd<Vector = V>>(simd: S, a: &[u8; STEP], b: &[u8; STEP]) -> Self {
        let (a, b) = (simd.load_bytes(a), simd.load_bytes(b));
        Self {
            value: a.byte_mean(b),
            rounded: a ^ b,
        }
    }

    /// The mean of all four bytes, as if it had been rounded only once.
    #[inline(always)]
    fn with(self, other: Self, one: V) -> V {
        let twice = (self.rounded | other.rounded) & (self.value ^ other.value) & one;
        self.value.byte_mean(other.value) - twice
    }
}
