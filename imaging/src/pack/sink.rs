//! Where a row of pixels goes as it is made.

use crate::aligned::Aligned;
use crate::simd::{
    InstructionSet, PREFETCH, STEP, Simd, Vector, dispatch, store_clipped, store_tail,
};

type Channels<'a> = [&'a mut [[u8; STEP]]; 3];

/// Where one row of pixels goes. `Rgb` may go to three channels as well.
pub(crate) enum Sink<'a> {
    Rgb(&'a mut [u8], Option<Channels<'a>>),
    Bgrx(&'a mut [u8]),
    /// One channel is enough, as all are the same.
    Grey(&'a mut [u8]),
    Planar(Channels<'a>),
}

impl<'a> Sink<'a> {
    pub(super) fn planar([r, g, b]: [&'a mut [u8]; 3]) -> Self {
        Self::Planar([
            r.as_chunks_mut().0,
            g.as_chunks_mut().0,
            b.as_chunks_mut().0,
        ])
    }
}

/// Stores `pixels(step)`, which are red, green and blue bytes, for each of `steps`.
#[inline(always)]
pub(crate) fn emit<S: Simd>(
    simd: S,
    sink: Sink<'_>,
    steps: usize,
    pixels: impl Fn(usize) -> [S::Vector; 3],
) {
    match sink {
        Sink::Rgb(row, mut channels) => {
            for step in 0..steps {
                let rgb = keep(pixels(step), step, channels.as_mut());
                store(
                    simd,
                    row,
                    step,
                    #[inline(always)]
                    |out| Vector::interleave3(rgb, out),
                );
            }
        }
        Sink::Bgrx(row) => {
            for step in 0..steps {
                let [r, g, b] = pixels(step);
                store(
                    simd,
                    row,
                    step,
                    #[inline(always)]
                    |out| Vector::interleave4([b, g, r, simd.splat(-1)], out),
                );
            }
        }
        Sink::Grey(row) => {
            for step in 0..steps {
                store_clipped(pixels(step)[1].to_bytes(), row, step.wrapping_mul(STEP));
            }
        }
        Sink::Planar(mut channels) => {
            for step in 0..steps {
                keep(pixels(step), step, Some(&mut channels));
            }
        }
    }
}

#[inline(always)]
fn keep<V: Vector>([r, g, b]: [V; 3], step: usize, channels: Option<&mut Channels<'_>>) -> [V; 3] {
    if let Some([red, green, blue]) = channels {
        (red[step], green[step], blue[step]) = (r.to_bytes(), g.to_bytes(), b.to_bytes());
    }
    [r, g, b]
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

/// A row of red, a row of green and a row of blue bytes, or one of grey.
#[derive(Debug, Default)]
pub(crate) struct PlanarRow {
    channels: [Aligned<u8>; 3],
    width: usize,
    grey: bool,
}

impl PlanarRow {
    pub(crate) fn resize(&mut self, width: usize, grey: bool) {
        (self.width, self.grey) = (width, grey);
        for channel in &mut self.channels {
            channel.resize(width.next_multiple_of(STEP));
        }
    }

    pub(super) fn is_grey(&self) -> bool {
        self.grey
    }

    pub(super) fn sink(&mut self) -> Sink<'_> {
        match self.grey {
            true => Sink::Grey(&mut self.channels[0]),
            false => Sink::planar(self.channels.each_mut().map(|row| &mut **row)),
        }
    }

    pub(crate) fn channel_mut(&mut self, channel: usize) -> &mut [u8] {
        &mut self.channels[channel]
    }

    pub(crate) fn channels_mut(&mut self) -> impl Iterator<Item = &mut [[u8; STEP]]> {
        let used = &mut self.channels[..if self.grey { 1 } else { 3 }];
        used.iter_mut().map(|row| row.as_chunks_mut().0)
    }

    /// Completes the last pair of columns of an odd width.
    pub(crate) fn repeat_last_column(&mut self) {
        if self.width % 2 == 1 {
            for channel in &mut self.channels {
                channel[self.width] = channel[self.width - 1];
            }
        }
    }

    /// Red, green and blue, which have the same number of steps.
    #[inline(always)]
    pub(super) fn rgb(&self) -> [&[[u8; STEP]]; 3] {
        let steps = self.width.div_ceil(STEP);
        let channel = |index: usize| {
            let index = if self.grey { 0 } else { index };
            &self.channels[index].as_chunks().0[..steps]
        };
        [channel(0), channel(1), channel(2)]
    }

    pub(super) fn send(&self, set: InstructionSet, sink: Sink<'_>) {
        dispatch!(set, send(self.rgb(), sink));
    }
}

#[inline(always)]
fn send<S: Simd>(simd: S, [r, g, b]: [&[[u8; STEP]]; 3], sink: Sink<'_>) {
    emit(
        simd,
        sink,
        r.len(),
        #[inline(always)]
        |step| {
            [
                simd.load_bytes(&r[step]),
                simd.load_bytes(&g[step]),
                simd.load_bytes(&b[step]),
            ]
        },
    );
}
