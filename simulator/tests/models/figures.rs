//! Each chip's sensitivity and noise, measured from its frames as its datasheet defines them.

use bayerd_simulator::{
    Board, Clock, Deviations, Figures, Optics, Options, Rect, Scene, View, models,
};

use crate::rig::{Kac, Shot, assert_near, assert_share, noiseless};

/// Where the lens's shading is flat.
const MIDDLE: Rect = Rect::new(338, 182, 100, 100);

/// Black is raised clear of zero, and no bad pixels are corrected.
fn mono_kac(deviations: Deviations) -> Kac {
    let options = Options {
        optics: Optics::Real,
        deviations,
        ..Options::default()
    };
    let kac = Kac::with(
        "kac00401_mono",
        options,
        Scene::flat(),
        Clock::new_virtual(),
    )
    .started();
    kac.update(&[(0x59, 0), (0x2C, 200)]);
    kac
}

/// The mean above black, and the RMS of what changes between two frames and of what does not.
pub fn measure(board: &Board, area: Rect) -> [f64; 3] {
    let (first, second) = (Shot::after(board, 2), Shot::take(board));
    let [a, b] = [&first, &second].map(|shot| shot.site(area, 1));
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let variance = |of: fn(f64, f64) -> f64| {
        let values: Vec<_> = a.iter().zip(&b).map(|(&a, &b)| of(a, b)).collect();
        let centre = mean(&values);
        mean(
            &values
                .iter()
                .map(|value| (value - centre).powi(2))
                .collect::<Vec<_>>(),
        )
    };
    let temporal = variance(|a, b| a - b) / 2.0;
    let fixed = variance(|a, b| (a + b) / 2.0) - temporal / 2.0;
    [
        mean(&a) - first.frame.truth.black[1],
        temporal.sqrt(),
        fixed.sqrt(),
    ]
}

#[test]
fn the_kac_has_4_3_codes_of_read_noise_and_a_pattern_of_0_66_percent() {
    let kac = mono_kac(Deviations::default());
    kac.0.set_view(View::Covered);
    let [_, temporal, fixed] = measure(&kac.0, Rect::new(0, 0, 750, 480));
    assert_share(temporal, 4.3, 0.03);
    assert_share(fixed / 4096.0, 0.0066, 0.02);
}

#[test]
fn the_kac_has_a_signal_to_noise_ratio_of_36_db_at_70_percent() {
    let kac = mono_kac(Deviations::default());
    kac.0.set_light(3.5);
    let [signal, temporal, fixed] = measure(&kac.0, MIDDLE);
    assert_near(signal / 4096.0, 0.7, 0.02);
    assert_near(20.0 * (signal / temporal.hypot(fixed)).log10(), 36.0, 0.5);
}

#[test]
fn photon_transfer_finds_the_figures_that_the_board_states_at_any_gain() {
    let kac = mono_kac(Deviations::default());
    let figures = kac.0.figures();
    for (light, fine_gain) in [(0.5, 0), (4.0, 0), (0.5, 40)] {
        kac.0.set_light(light);
        kac.update(&[(0x44, fine_gain)]);
        let [signal, temporal, _] = measure(&kac.0, Rect::new(0, 0, 750, 480));
        let gain = 1.0 + 0.075 * f64::from(fine_gain);
        let codes_per_electron = gain * 4096.0 / f64::from(figures.full_scale_electrons);
        let read = codes_per_electron * f64::from(figures.read_noise_electrons);
        assert_share(
            temporal.powi(2),
            signal * codes_per_electron + read * read,
            0.03,
        );
    }
}

#[test]
fn the_kacs_loop_takes_off_a_dark_signal_of_39_mv_a_second() {
    let options = Options {
        optics: Optics::Real,
        ..noiseless()
    };
    let kac = Kac::streaming(options);
    kac.0.set_view(View::Covered);
    // 12 552 rows are half a second.
    let automatic = kac.shot_with(&[(0x13, 0x32), (0x16, 0x08), (0x17, 0x31)]);
    assert_eq!(automatic.mean(0), 32.0);
    let bypassed = kac.shot_with(&[(0x2E, 0xC8)]);
    assert_near(bypassed.mean(0), 0.5 * 0.039 * 4096.0, 0.5);
    assert_near(bypassed.frame.truth.black[0], bypassed.mean(0), 0.5);
}

#[test]
fn pixels_that_fill_early_keep_white_below_the_top_code_until_the_gain_lifts_it() {
    let kac = mono_kac(Deviations {
        saturation: Some(0.5),
        ..Deviations::default()
    });
    kac.0.set_light(50.0);
    let low = Shot::after(&kac.0, 2);
    assert_near(low.mean(0), 200.0 + 2048.0, 3.0);
    assert_near(low.frame.truth.saturation[0], low.mean(0), 1.0);
    assert_eq!(kac.shot_with(&[(0x44, 16)]).mean(0), 4095.0);

    let usual = mono_kac(Deviations::default());
    usual.0.set_light(50.0);
    assert_eq!(Shot::after(&usual.0, 2).mean(0), 4095.0);
}

fn figures(model: &str, optics: Optics) -> Figures {
    let options = Options {
        optics,
        ..Options::default()
    };
    Board::new(
        model,
        12_000_000,
        options,
        Scene::flat(),
        Clock::new_virtual(),
    )
    .unwrap()
    .figures()
}

#[test]
fn the_figures_agree_with_those_that_the_datasheets_derive() {
    let decibels = |ratio: f32| f64::from(20.0 * ratio.log10());
    let hdcs = figures("hdcs2000", Optics::Real);
    assert_near(
        decibels(hdcs.full_well_electrons / hdcs.read_noise_electrons),
        66.0,
        0.5,
    );
    assert_share(
        (hdcs.full_scale_volts / hdcs.full_scale_electrons).into(),
        16e-6,
        0.01,
    );
    let kac = figures("kac00401", Optics::Real);
    assert_near(
        decibels(kac.full_scale_electrons / kac.read_noise_electrons),
        59.5,
        0.1,
    );
    let scm = figures("scm20025", Optics::Real);
    let floor = scm
        .read_noise_electrons
        .hypot(scm.offset_pattern * scm.full_scale_electrons);
    assert_near(floor.into(), 70.0, 0.5);
    assert_near(decibels(scm.full_scale_electrons / floor), 42.0, 0.1);
}

#[test]
fn ideal_optics_give_every_chip_the_same_figures() {
    let ideal = figures("kac00401", Optics::Ideal);
    assert_eq!(
        (ideal.full_scale_electrons, ideal.read_noise_electrons),
        (20_000.0, 8.0)
    );
    assert!(models().all(|model| figures(model, Optics::Ideal) == ideal));
}
