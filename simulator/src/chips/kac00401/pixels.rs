//! From the ADC to the pins: binning, bad-pixel correction and the video port.

use super::registers::{
    BLKCONFIG3, BPCCFG, Bank, DC_G_TH, DC_RB_TH, GAMMAH, GAMMAL, SCANCONFIG, VMODE0,
};
use crate::readout::{Digital, Image};

pub const ADC_BITS: u8 = 12;
const TOP: u16 = (1 << ADC_BITS) - 1;

/// With `binned`, each row holds the kept columns followed by their partners.
pub fn digital_stage(bank: &Bank, binned: bool, starts_with_green: bool) -> Digital {
    let port = Port::new(bank);
    let corrector = Corrector::new(bank);
    let colour = bank.bit(SCANCONFIG, 7);
    Digital {
        scale: f64::from(1u32 << port.gain_shift) / f64::from(1u32 << (ADC_BITS - port.bits)),
        apply: Box::new(move |image| {
            if binned {
                bin(image);
            }
            match corrector {
                Some(corrector) if colour => corrector.correct_bayer(image, starts_with_green),
                Some(corrector) => corrector.correct_mono(image),
                None => {}
            }
            port.route(image);
        }),
    }
}

fn bin(image: &mut Image) {
    let width = image.width / 2;
    let averaged = image.samples.chunks_exact(image.width).flat_map(|row| {
        row.iter()
            .zip(&row[width..])
            .map(|(&kept, &partner)| kept.midpoint(partner))
    });
    image.samples = averaged.collect();
    image.width = width;
}

/// The bridge is taken to be wired to whichever pins carry the data.
struct Port {
    bits: u8,
    gain_shift: u8,
    saturate: bool,
    clear_low_bits: bool,
}

impl Port {
    fn new(bank: &Bank) -> Self {
        let mode = bank.byte(VMODE0);
        Self {
            bits: match (mode & 3, mode >> 6) {
                (2, _) | (0 | 1, 2) => 8,
                (3, _) | (_, 1) => 10,
                _ => ADC_BITS,
            },
            gain_shift: if bank.bit(VMODE0, 2) {
                4
            } else {
                mode >> 4 & 3
            },
            saturate: bank.bit(VMODE0, 3),
            clear_low_bits: mode & 3 == 1,
        }
    }

    fn route(&self, image: &mut Image) {
        image.bits = self.bits;
        let mask = if self.clear_low_bits { TOP & !3 } else { TOP };
        let limit = if self.saturate {
            TOP >> self.gain_shift
        } else {
            TOP
        };
        let (up, down) = (u32::from(self.gain_shift), u32::from(ADC_BITS - self.bits));
        if (up, down, mask) == (0, 0, TOP) {
            return;
        }
        for sample in &mut image.samples {
            let shifted = if *sample > limit {
                TOP
            } else {
                sample.wrapping_shl(up)
            };
            *sample = (shifted & mask).wrapping_shr(down);
        }
    }
}

#[derive(Clone, Copy)]
struct Corrector {
    hot: bool,
    cold: bool,
    /// For red and blue, and for green.
    thresholds: [i16; 2],
    gamma_high: i16,
    gamma_low: i16,
}

impl Corrector {
    fn new(bank: &Bank) -> Option<Self> {
        (bank.bit(BPCCFG, 0) && !bank.bit(BLKCONFIG3, 7)).then(|| Self {
            hot: bank.bit(BPCCFG, 3),
            cold: bank.bit(BPCCFG, 2),
            thresholds: [DC_RB_TH, DC_G_TH].map(|address| bank.byte(address).into()),
            gamma_high: bank.byte(GAMMAH).into(),
            gamma_low: bank.byte(GAMMAL).into(),
        })
    }

    /// Compares each pixel with the two of its colour in its row, and green also with the four
    /// diagonal ones. Written with masks, so that it vectorises.
    fn correct_bayer(self, image: &mut Image, starts_with_green: bool) {
        let Some(inner) = image.width.checked_sub(4) else {
            return;
        };
        let green_masks: Vec<i16> = (0..=inner)
            .map(|x| -i16::from((x % 2 == 0) == starts_with_green))
            .collect();
        let [red_blue_threshold, green_threshold] = self.thresholds;
        let Self { hot, cold, .. } = self;
        for_each_inner_row(image, |y, [above, row, below], corrected| {
            let [a, b, c, d] = [
                &above[1..][..inner],
                &above[3..][..inner],
                &below[1..][..inner],
                &below[3..][..inner],
            ];
            let (left, centre, right) = (&row[..inner], &row[2..][..inner], &row[4..][..inner]);
            let (green, corrected) = (&green_masks[y % 2..][..inner], &mut corrected[2..][..inner]);
            for x in 0..inner {
                let pick =
                    |if_green: i16, otherwise: i16| if_green & green[x] | otherwise & !green[x];
                let [a, b, c, d] = [a[x] as i16, b[x] as i16, c[x] as i16, d[x] as i16];
                let [left, centre, right] = [left[x] as i16, centre[x] as i16, right[x] as i16];
                let high = left.max(right).max(pick(a.max(b).max(c).max(d), 0));
                let low = left.min(right).min(pick(a.min(b).min(c).min(d), i16::MAX));
                let threshold = pick(green_threshold, red_blue_threshold);
                let value = if hot & (centre.wrapping_sub(high) > threshold) {
                    high
                } else {
                    centre
                };
                let value = if cold & (low.wrapping_sub(centre) > threshold) {
                    low
                } else {
                    value
                };
                corrected[x] = value as u16;
            }
        });
    }

    /// Ranks each 3x3 block. The cold test as printed (below 2 x R2) would catch every low-ranking
    /// pixel of an even field, so it is read as the mirror of the hot test: below R2 / 2.
    fn correct_mono(self, image: &mut Image) {
        let Some(inner) = image.width.checked_sub(2) else {
            return;
        };
        let Self {
            hot,
            cold,
            gamma_high,
            gamma_low,
            ..
        } = self;
        for_each_inner_row(image, |_, rows, corrected| {
            let [a, b, c, d, e, f, g, h, i] =
                std::array::from_fn(|index| &rows[index / 3][index % 3..][..inner]);
            let corrected = &mut corrected[1..][..inner];
            for x in 0..inner {
                let block = [a[x], b[x], c[x], d[x], e[x], f[x], g[x], h[x], i[x]];
                let (centre, (r2, r6)) = (e[x] as i16, third_from_each_end(block));
                let margin = |gamma: i16| gamma.wrapping_mul(r6.wrapping_sub(r2)) as u16;
                let beyond =
                    |distance: i16, gamma| (distance > 0) & (distance as u16 > margin(gamma));
                let is_hot = hot & beyond(centre.wrapping_sub(r6 << 1), gamma_high);
                let is_cold = cold & beyond((r2 >> 1).wrapping_sub(centre), gamma_low);
                let value = if is_cold { r2 } else { centre };
                corrected[x] = if is_hot { r6 } else { value } as u16;
            }
        });
    }
}

/// R2 and R6 of nine codes, by a sorting network, which vectorises.
#[inline(always)]
fn third_from_each_end(block: [u16; 9]) -> (i16, i16) {
    let [
        mut a,
        mut b,
        mut c,
        mut d,
        mut e,
        mut f,
        mut g,
        mut h,
        mut i,
    ] = block.map(|code| code as i16);
    macro_rules! order {
        ($($low:ident $high:ident),*) => { $(($low, $high) = ($low.min($high), $low.max($high));)* };
    }
    order!(a d, b h, c f, e i, a h, c e, d i, f g, a c, b d, e f, h i, b e, d g, f h);
    order!(a b, c e, d f, g i, c d, e f, g h, b c, d e, f g);
    let ranked = [a, b, c, d, e, f, g, h, i];
    (ranked[2], ranked[6])
}

/// Calls `correct` with a row's number, that row and its neighbours as they were, and the row to change.
fn for_each_inner_row(image: &mut Image, mut correct: impl FnMut(usize, [&[u16]; 3], &mut [u16])) {
    let width = image.width;
    let mut above = image.samples[..width].to_vec();
    let mut original = above.clone();
    for y in 1..image.samples.len() / width - 1 {
        let (row, below) = image.samples[y * width..].split_at_mut(width);
        original.copy_from_slice(row);
        correct(y, [&above, &original, &below[..width]], row);
        std::mem::swap(&mut above, &mut original);
    }
}

#[cfg(test)]
mod tests {
    /// A network that sorts all blocks of zeros and ones sorts any block.
    #[test]
    fn the_network_finds_the_ranks_that_sorting_does() {
        for bits in 0..1u16 << 9 {
            let mut block = std::array::from_fn(|place| bits >> place & 1);
            let found = super::third_from_each_end(block);
            block.sort_unstable();
            assert_eq!(found, (block[2] as i16, block[6] as i16));
        }
    }
}
