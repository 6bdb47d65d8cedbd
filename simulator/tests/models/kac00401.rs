use std::time::Duration;

use bayerd_simulator::{
    Board, BusError, Clock, Deviations, ExternalSync, FilterPattern, Options, Rect, Scene, View,
};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;

use crate::rig::{
    Kac, Shot, assert_near, assert_no_violations, assert_violation, deviating, noiseless,
    period_ns, pulse,
};

/// An even grey at 251 rows: 0.18 of 4096 for each 10 ms.
const GREY: f64 = 737.28 * 251.0 * Kac::ROW_US / 10_000.0;
const BLACK: f64 = 32.0;

#[test]
fn it_starts_powered_down_with_its_reset_values() {
    let kac = Kac::with(
        "kac00401_mono",
        noiseless(),
        Scene::flat(),
        Clock::new_virtual(),
    );
    assert_eq!(
        [0x00, 0x01, 0x03, 0x2F, 0x70].map(|address| kac.read(address)),
        [0x18, 0xC0, 0x0D, 0x6A, 0x04]
    );
    assert!(Shot::try_take(&kac.0).is_none());
    kac.write(&[(0x03, 0)]);
    let shot = kac.shot();
    assert_eq!(
        (shot.size(), shot.frame.bits, shot.frame.truth.tile),
        ((750, 480), 12, FilterPattern::MONO)
    );
    // 474176 clocks at 24 MHz; Itime 0 exposes for all of them.
    assert_near(period_ns(&kac.0), 19_757_333.0, 1.0);
    assert_near(shot.frame.truth.exposure_us, 19_757.333, 0.01);
    assert_no_violations(&kac.0);
}

#[test]
fn an_update_pending_at_power_up_is_complete_in_the_first_frame() {
    let kac = Kac::colour(noiseless(), Scene::flat());
    kac.update(&[(0x16, 100), (0x44, 20), (0x03, 0)]);
    let shot = kac.shot();
    assert!(!shot.frame.truth.mixed);
    assert_near(shot.mean(0), BLACK + GREY * 2.5 * 100.0 / 251.0, 0.5);
}

#[test]
fn statistics_read_back_the_level_ahead_of_the_fine_offset() {
    let kac = Kac::streaming(noiseless());
    kac.write(&[(0x27, 0x04)]);
    kac.0.set_black_drift(0.005);
    kac.0.clock().sleep(Duration::from_secs(2));
    // That is within the threshold of the target, so the DAC rests.
    assert_near(kac.read(0x6E).into(), 0.005 * 4096.0, 1.0);
}

#[test]
fn the_whole_array_at_16_5_mhz_gives_34_15_frames_a_second() {
    let kac = Kac(Board::new(
        "kac00401_mono",
        16_500_000,
        noiseless(),
        Scene::flat(),
        Clock::new_virtual(),
    )
    .unwrap());
    let shot = kac.shot_with(&[
        (0x02, 0),
        (0x50, 0),
        (0x0F, 0),
        (0x10, 0xFF),
        (0x70, 0),
        (0x71, 0xE7),
        (0x03, 0),
    ]);
    assert_eq!(shot.size(), (768, 488));
    assert_near(1e9 / period_ns(&kac.0), 34.15, 0.005);
    assert_no_violations(&kac.0);
}

#[test]
fn itime_wraps_beyond_the_scan_rows_and_the_frame_delay() {
    let kac = Kac::streaming(noiseless());
    kac.update(&[
        (0x0D, 9),
        (0x0E, 0),
        (0x70, 0),
        (0x71, 9),
        (0x72, 0),
        (0x12, 5),
        (0x16, 15),
    ]);
    assert_near(
        Shot::after(&kac.0, 3).frame.truth.exposure_us,
        15.0 * Kac::ROW_US,
        0.01,
    );
    assert_no_violations(&kac.0);
    assert_near(
        kac.shot_with(&[(0x16, 16)]).frame.truth.exposure_us,
        Kac::ROW_US,
        0.01,
    );
    assert_violation(&kac.0, "Itime");
}

#[test]
fn a_partial_line_shortens_the_exposure_by_clocks() {
    let shot = Kac::streaming(noiseless()).shot_with(&[(0x16, 1), (0x64, 0x58), (0x65, 0x02)]);
    assert_near(shot.frame.truth.exposure_us, (956.0 - 600.0) / 24.0, 0.01);
    assert!(!shot.frame.truth.mixed);
}

#[test]
fn settings_wait_for_the_update_bit_and_exposure_follows_gain_by_a_frame() {
    let kac = Kac::streaming(noiseless());
    kac.write(&[(0x16, 100), (0x44, 20)]);
    assert_near(Shot::after(&kac.0, 2).mean(0), BLACK + GREY, 0.5);
    kac.write(&[(0x03, 0x80)]);
    assert_eq!(
        (kac.0.register(0xD0), kac.0.register(0x03)),
        (Some(1), Some(0x80))
    );
    assert_near(kac.shot().mean(0), BLACK + GREY * 2.5, 0.5);
    assert_near(kac.shot().mean(0), BLACK + GREY * 2.5 * 100.0 / 251.0, 0.5);
    assert_eq!(kac.read(0xD0), 0);
    kac.write(&[(0x08, 0x81), (0x44, 0)]);
    assert_eq!(kac.shot().frame.truth.channel_gains, [1.0; 4]);
}

#[test]
fn gains_multiply_and_reach_their_own_colours() {
    let kac = Kac::streaming(noiseless());
    let truth = kac
        .shot_with(&[(0x40, 7), (0x41, 1), (0x42, 2), (0x43, 0), (0x44, 63)])
        .frame
        .truth;
    assert_eq!((truth.tile, truth.origin), (FilterPattern::GRBG, (9, 4)));
    for (gain, expected) in
        truth
            .channel_gains
            .into_iter()
            .zip([13.42, 5.725 * 1.192, 5.725 * 1.384, 5.725])
    {
        assert_near(gain, expected, 0.005);
    }
    assert_near(
        kac.shot_with(&[(0x29, 0x02)]).frame.truth.channel_gains[3],
        13.42,
        0.005,
    );
    assert_near(
        kac.shot_with(&[(0x29, 0x00)]).frame.truth.channel_gains[1],
        13.42,
        0.005,
    );
}

#[test]
fn flips_sub_sampling_and_binning_pick_the_right_pixels() {
    let kac = Kac::colour(noiseless(), Scene::built_in()).started();
    kac.0.set_motion(false);
    let plain = kac.shot_with(&[(0x59, 0), (0x0F, 8), (0x10, 0xF7)]);
    let flipped = kac.shot_with(&[(0x08, 0xD0)]);
    let sampled = kac.shot_with(&[(0x08, 0xA8), (0x16, 200), (0x14, 0x78), (0x15, 1)]);
    let binned = kac.shot_with(&[(0x08, 0xAC)]);
    assert_eq!(
        (plain.frame.truth.tile, flipped.frame.truth.tile),
        (FilterPattern::RGGB, FilterPattern::BGGR)
    );
    assert_eq!((sampled.size(), binned.size()), ((376, 240), (376, 240)));
    let dimmed = |x, y| BLACK + (plain.at(x, y) - BLACK) * 200.0 / 251.0;
    for (x, y) in (0..240).map(|step| (step * 7 % 376, step)) {
        assert_eq!(flipped.at(751 - x, 479 - y), plain.at(x, y));
        let (column, row) = (x / 2 * 4 + x % 2, y / 2 * 4 + y % 2);
        assert_near(sampled.at(x, y), dimmed(column, row), 1.0);
        assert_near(
            binned.at(x, y),
            (dimmed(column, row) + dimmed(column + 2, row)) / 2.0,
            1.5,
        );
    }
    assert_no_violations(&kac.0);
}

#[test]
fn rows_that_enter_the_scan_window_are_overexposed_once() {
    let kac = Kac::streaming(noiseless());
    kac.shot_with(&[(0x0C, 100), (0x70, 104)]);
    kac.update(&[(0x0C, 0), (0x70, 4)]);
    let moved = kac.shot();
    assert!(moved.frame.truth.mixed);
    assert_eq!(moved.at(0, 0), 4095.0);
    assert_near(kac.shot().at(0, 0), BLACK + GREY, 0.5);
}

#[test]
fn the_port_shifts_saturates_and_narrows() {
    let kac = Kac::streaming(noiseless());
    kac.0.set_view(View::Covered);
    // A black level of 0x200 is the datasheet's example code.
    kac.shot_with(&[(0x2C, 0x00), (0x2D, 0x02)]);
    for (mode, bits, code) in [
        (0x38, 12, 0xFFF),
        (0x18, 12, 0x400),
        (0x40, 10, 0x80),
        (0x80, 8, 0x20),
        (0x02, 8, 0x20),
        (0x03, 10, 0x80),
    ] {
        kac.write(&[(0x0A, mode)]);
        let shot = kac.shot();
        assert_eq!(
            (shot.frame.bits, shot.at(9, 9)),
            (bits, f64::from(code)),
            "{mode:#x}"
        );
    }
    assert_no_violations(&kac.0);
    assert_eq!(kac.shot_with(&[(0x0A, 0x30)]).at(9, 9), 0.0);
    assert_violation(&kac.0, "Saturation");
}

#[test]
fn coarse_dacs_read_back_as_in_figure_25_and_move_the_black_level() {
    let kac = Kac::streaming(noiseless());
    for (written, read) in [
        (0x01, 0x01),
        (0x1F, 0x1F),
        (0x20, 0xE1),
        (0x21, 0xE1),
        (0x3F, 0xFF),
    ] {
        kac.write(&[(0x34, written)]);
        assert_eq!(kac.read(0x34), read);
    }
    kac.0.set_view(View::Covered);
    let shot = kac.shot_with(&[
        (0x26, 0x06),
        (0x34, 0x3E),
        (0x38, 0xFB),
        (0x39, 0x03),
        (0x3A, 7),
    ]);
    assert_eq!(
        [0, 1, 2].map(|site| shot.mean(site)),
        [2.0 * 34.0 - 5.0, 7.0, 0.0]
    );
    assert_eq!(shot.frame.truth.black, [63.0, 7.0, 0.0, 0.0]);
}

#[test]
fn the_black_loop_takes_up_a_drift_and_shows_it_every_64_frames() {
    let kac = Kac::streaming(noiseless());
    kac.0.set_view(View::Covered);
    kac.write(&[(0x27, 0x08)]);
    kac.0.set_black_drift(0.05);
    assert!(Shot::after(&kac.0, 1).mean(0) > 100.0);
    assert_near(Shot::after(&kac.0, 25).mean(0), BLACK, 1.0);
    assert_eq!(kac.read(0x6E), 0);
    kac.0.clock().sleep(Duration::from_secs(1));
    // The DAC must take away (205 - 32) / 34 steps, to within its threshold.
    assert_near(kac.read(0x6E).into(), 5.0, 1.0);
    kac.write(&[(0x2E, 0xC8)]);
    kac.0.discard_frames();
    assert_near(kac.shot().mean(0), 0.05 * 4096.0, 0.5);
}

#[test]
fn bad_pixel_correction_hides_hot_pixels() {
    for model in ["kac00401", "kac00401_mono"] {
        let options = Options {
            deviations: Deviations {
                hot_pixels: 20,
                ..Deviations::default()
            },
            ..noiseless()
        };
        let kac = Kac::with(model, options, Scene::flat(), Clock::new_virtual()).started();
        let hot = |shot: Shot| {
            let samples = (0..4).flat_map(|site| shot.site(Rect::new(2, 1, 746, 478), site));
            samples.filter(|&sample| sample > 2000.0).count()
        };
        assert_eq!(hot(kac.shot()), 0);
        let inside = |&(x, y): &(u32, u32)| (11..757).contains(&x) && (5..483).contains(&y);
        assert_eq!(
            hot(kac.shot_with(&[(0x59, 0x0C)])),
            kac.0.hot_pixels().into_iter().filter(inside).count()
        );
    }
}

#[test]
fn a_knee_compresses_only_what_is_above_it() {
    let kac = Kac::streaming(noiseless());
    assert_near(
        kac.shot_with(&[(0x1E, 32), (0x1F, 10)]).mean(0),
        BLACK + GREY,
        0.5,
    );
    kac.0.set_light(20.0);
    assert_near(
        Shot::after(&kac.0, 1).mean(0),
        BLACK + 2048.0 + 20.0 * GREY * 10.0 / 251.0,
        1.0,
    );
}

#[test]
fn snapshots_follow_the_pin() {
    let kac = Kac::streaming(noiseless());
    let mut pin = kac.0.pin("trigger").unwrap();
    kac.write(&[(0x25, 0x21)]);
    assert!(Shot::try_take(&kac.0).is_none());
    pin.set_high().unwrap();
    let triggered_ns = kac.0.clock().now_ns();
    let frame = kac.shot().frame;
    assert_near(
        (frame.timestamp_ns - triggered_ns) as f64,
        2.0 * 19_757_333.0,
        2.0,
    );
    assert_near(frame.truth.exposure_us, 19_757.333, 0.01);
    assert!(Shot::try_take(&kac.0).is_none(), "one frame a pulse");

    // Level mode with an external shutter, while the pin stays high.
    kac.write(&[(0x23, 50), (0x25, 0x38)]);
    assert_near(
        Shot::after(&kac.0, 2).frame.truth.exposure_us,
        50.0 * Kac::ROW_US,
        0.01,
    );
    pin.set_low().unwrap();
    assert!(Shot::try_take(&kac.0).is_none());
    kac.write(&[(0x25, 0)]);
    assert_near(Shot::after(&kac.0, 1).mean(0), BLACK + GREY, 0.5);
}

#[test]
fn a_slave_keeps_its_masters_pace() {
    for (line_clocks, legal) in [(1170, true), (1169, false)] {
        let external_sync = Some(ExternalSync {
            line_clocks,
            frame_lines: 600,
        });
        let kac = Kac::streaming(Options {
            external_sync,
            ..noiseless()
        });
        kac.shot_with(&[(0x03, 0x20)]);
        assert_near(
            period_ns(&kac.0),
            f64::from(line_clocks) * 600.0 / 0.024,
            1.0,
        );
        assert_eq!(kac.0.violations().is_empty(), legal);
    }
}

#[test]
fn locks_hold_until_opened_or_reset() {
    let kac = Kac::colour(noiseless(), Scene::flat());
    kac.write(&[(0xD2, 5), (0x08, 0x51), (0xD3, 5), (0x44, 9)]);
    assert_eq!(
        [0xD2, 0xD3, 0x08, 0x44].map(|address| kac.read(address)),
        [5, 5, 0x81, 0]
    );
    kac.write(&[(0xD3, 0xA), (0x44, 9)]);
    assert_eq!([0xD3, 0x44].map(|address| kac.read(address)), [0, 9]);
    let mut reset = kac.0.pin("reset").unwrap();
    reset.set_low().unwrap();
    reset.set_high().unwrap();
    assert_eq!([0xD2, 0x44].map(|address| kac.read(address)), [0, 0]);
}

#[test]
fn it_answers_at_one_address_and_needs_a_repeated_start() {
    let options = Options {
        i2c_address: Some(0x33),
        ..noiseless()
    };
    let board = Board::new(
        "kac00401",
        48_000_000,
        options,
        Scene::flat(),
        Clock::new_virtual(),
    )
    .unwrap();
    let (mut bus, mut id) = (board.i2c(), [0]);
    assert_eq!(bus.write(0x55, &[0]), Err(BusError::AddressNack(0x55)));
    bus.write(0x33, &[0x09, 0x80 | 0x21]).unwrap();
    assert!(bus.write(0x33, &[0]).is_err());
    bus.write_read(0x21, &[0], &mut id).unwrap();
    assert_eq!(id, [0x18]);
    assert_no_violations(&board);
    bus.write(0x21, &[0]).unwrap();
    bus.read(0x21, &mut id).unwrap();
    assert_ne!(id, [0x18]);
    assert_violation(&board, "repeated START");
    bus.write(0x21, &[0x16, 1, 2]).unwrap();
    assert_violation(&board, "auto-increment");
}

#[test]
fn broken_rules_are_recorded() {
    for (register, rule) in [
        ((0x02, 0), "Hclk"),
        ((0x50, 0), "charge pump"),
        ((0x51, 0), "CLOCKMODES"),
        ((0x11, 0x30), "columns"),
        ((0x0C, 8), "display rows"),
        ((0x08, 0x88), "multiple of 4"),
        ((0x08, 0x84), "binning"),
        ((0x08, 0x00), "Color bit"),
        ((0x29, 0x00), "BLKCONFIG5"),
        ((0x28, 0x22), "DAC threshold"),
        ((0x2E, 0x08), "convergence"),
        ((0x75, 0x00), "reserved or read-only"),
        ((0x44, 0x40), "reserved bits"),
    ] {
        let kac = Kac::colour(noiseless(), Scene::flat());
        kac.update(&[register, (0x03, 0)]);
        assert_violation(&kac.0, rule);
    }
}

#[test]
fn no_register_contents_can_crash_it() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..60 {
        let kac = Kac::colour(Options::default(), Scene::flat());
        let mut registers: Vec<_> = (0..40).map(|_| (rng.u8(0x0A..=0x72), rng.u8(..))).collect();
        registers.extend([
            (0x02, rng.u8(..)),
            (0x08, rng.u8(..)),
            (0x25, 0),
            (0x0E, rng.u8(..) & 0x11),
            (0x03, 0),
        ]);
        kac.update(&registers);
        for shot in (0..2).filter_map(|_| Shot::try_take(&kac.0)) {
            assert_eq!(
                shot.bytes.len(),
                shot.frame.stride() * shot.frame.height as usize
            );
        }
    }
}

#[test]
fn the_mono_part_can_have_a_gain_for_odd_and_for_even_columns() {
    let options = deviating(|chip| chip.site_sensitivity = [1.0, 0.839, 1.0, 0.839]);
    let kac = Kac::with(
        "kac00401_mono",
        options,
        Scene::flat(),
        Clock::new_virtual(),
    )
    .started();
    // The window begins with an odd column.
    let signals = |shot: Shot| [0, 1, 2, 3].map(|site| shot.mean(site) - BLACK);
    let [odd, even, ..] = signals(kac.shot());
    assert_near(odd / even, 0.839, 0.002);
    for signal in signals(kac.shot_with(&[(0x29, 0x04), (0x40, 1), (0x42, 7), (0x43, 7)])) {
        assert_near(signal, even, 1.0);
    }
    assert_eq!(kac.0.violations(), []);
}

#[test]
fn the_charge_pump_needs_the_divider_that_gives_12_to_24_mhz() {
    for (mclk_mhz, legal) in [(12, 0..=0), (24, 0..=1), (36, 1..=1), (48, 1..=2)] {
        for code in 0..4 {
            let (scene, clock) = (Scene::flat(), Clock::new_virtual());
            let board = Board::new(
                "kac00401_mono",
                mclk_mhz * 1_000_000,
                noiseless(),
                scene,
                clock,
            );
            let kac = Kac(board.unwrap());
            kac.update(&[(0x50, code), (0x03, 0)]);
            assert_eq!(
                kac.0.violations().is_empty(),
                legal.contains(&code),
                "{mclk_mhz} {code}"
            );
        }
    }
}

#[test]
fn a_snapshot_is_a_whole_frame_on_every_chip_only_with_an_itime_of_0() {
    for (use_itime, itime, rows) in [(false, 1, 496.0), (true, 0, 496.0), (true, 1, 1.0)] {
        let kac = Kac::colour(
            deviating(|chip| chip.snapshots_use_itime = use_itime),
            Scene::flat(),
        );
        kac.update(&[(0x16, itime), (0x25, 0x20), (0x03, 0)]);
        pulse(&kac.0, "trigger", true, 1000);
        assert_near(kac.shot().frame.truth.exposure_us, rows * Kac::ROW_US, 0.01);
    }
}
