use bayerd_imaging::{DarkMeter, Rect, RowProfile, Statistics};

use crate::frames::{Frame, format, noise};

#[test]
fn a_small_frame_is_measured_whole() {
    for (name, clip_level) in [("grbg8", 240), ("rggb10p", 1000), ("mono16", 60_000)] {
        let (raw, mut noise) = (format(name), noise(3));
        let frame = Frame::new(raw, 96, 48, |_, _| noise() & raw.max_code());
        let statistics = Statistics::of(&frame.view(), clip_level);
        let mut bins = vec![0; statistics.histogram.bins.len()];
        for sample in &frame.samples {
            bins[usize::from(sample >> statistics.histogram.shift)] += 1;
        }
        assert_eq!(statistics.histogram.bins, bins);
        let clipped = frame.samples.iter().filter(|&&sample| sample >= clip_level);
        assert_eq!(statistics.histogram.clipped as usize, clipped.count());
        assert_eq!(statistics.histogram.samples, 96 * 48);

        for (index, zone) in statistics.zones.iter().enumerate() {
            let corners =
                (0..6).map(|quad| (index % 16 * 6 + quad % 3 * 2, index / 16 * 4 + quad / 3 * 2));
            let quads =
                corners.map(|(x, y)| [0, 1, 2, 3].map(|at| frame.at(x + at % 2, y + at / 2)));
            let mut quads: Vec<_> = quads.collect();
            for sums in [zone.all, zone.unclipped] {
                let sum = |at: usize| quads.iter().map(|quad| u64::from(quad[at])).sum::<u64>();
                assert_eq!(
                    (sums.sums, sums.quads as usize),
                    ([0, 1, 2, 3].map(sum), quads.len())
                );
                quads.retain(|quad| quad.iter().all(|&sample| sample < clip_level));
            }
        }
    }
}

#[test]
fn every_zone_of_any_shape_of_frame_is_sampled_without_overflow() {
    for (width, height) in [
        (4, 4),
        (5, 7),
        (33, 25),
        (32_768, 4),
        (4, 32_768),
        (32_768, 26),
        (751, 515),
    ] {
        let frame = Frame::new(format("mono16"), width, height, |_, _| 65_535);
        let statistics = Statistics::of(&frame.view(), 65_535);
        for zone in &statistics.zones {
            assert_eq!(zone.all.means(), Some([65_535.0; 4]), "{frame:?}");
            assert_eq!(zone.unclipped.quads, 0);
        }
        let mut profile = RowProfile::default();
        profile.measure(&frame.view());
        assert!(
            profile
                .means
                .iter()
                .all(|&mean| (mean - 65_535.0).abs() < 0.01)
        );
    }
}

#[test]
fn no_pitch_of_stripes_misleads_the_sampling() {
    for pitch in 2..40 {
        let lit = |x: usize| (x / 2).is_multiple_of(pitch);
        let frame = Frame::new(format("mono8"), 752, 480, |x, _| 200 * u16::from(lit(x)));
        let truth = 200.0 * (0..752).filter(|&x| lit(x)).count() as f64 / 752.0;
        let mean = Statistics::of(&frame.view(), 255)
            .total()
            .all
            .means()
            .unwrap()[0];
        assert!((mean - truth).abs() < 2.0, "{mean} for {truth} at {pitch}");
    }
}

#[test]
fn the_dark_level_ignores_hot_pixels_and_follows_the_pictures_tile() {
    let frame = Frame::new(format("rggb12"), 64, 8, |x, y| match (x, y) {
        (10, 2) => 4095,
        _ => [100, 110, 120, 130][2 * (y % 2) + x % 2],
    });
    let (dark, picture) = (Rect::new(0, 0, 64, 4), Rect::new(1, 4, 60, 4));
    let levels = DarkMeter::default().measure(&frame.view(), &[dark], picture);
    assert_eq!(levels, Ok(Some([110.0, 100.0, 130.0, 120.0])));
}

#[test]
fn noise_that_is_clipped_at_0_does_not_lift_the_dark_level() {
    // From 15 below the level to 15 above.
    let frame = Frame::new(format("mono8"), 62, 8, |x, _| {
        (6 + x as u16 / 2).saturating_sub(15)
    });
    let (dark, picture) = (Rect::new(0, 0, 62, 4), Rect::new(0, 4, 62, 4));
    let levels = DarkMeter::default().measure(&frame.view(), &[dark], picture);
    assert_eq!(levels, Ok(Some([6.0; 4])));
}
