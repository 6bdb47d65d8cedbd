//! Each control and key against the bit that "Register Set" gives it.

use std::time::Duration;

use bayerd_drivers::{Rect, Values};

use super::{kac, with};
use crate::adapter::Flaw;
use crate::bench::{Bench, Subject};

type Changes = &'static [(usize, u32)];

/// Control, value, and every register that then differs from the defaults.
#[rustfmt::skip]
const CONTROLS: &[(&str, &str, Changes)] = &[
    ("flip", "on", &[(0x08, 0xc0)]),
    ("mirror", "on", &[(0x08, 0x90)]),
    ("auto_update", "on", &[(0x08, 0x81)]),
    ("digital_gain", "2", &[(0x0a, 0x18)]),
    ("digital_gain", "16", &[(0x0a, 0x0c)]),
    ("knee3_level", "63", &[(0x18, 0x3f)]),
    ("knee3_rows", "0x7f01", &[(0x19, 0x01), (0x1a, 0x7f)]),
    ("knee2_level", "63", &[(0x1b, 0x3f)]),
    ("knee2_rows", "0x102", &[(0x1c, 0x02), (0x1d, 0x01)]),
    ("knee1_level", "63", &[(0x1e, 0x3f)]),
    ("knee1_rows", "0x103", &[(0x1f, 0x03), (0x20, 0x01)]),
    ("snapshot_resets", "8", &[(0x25, 0x07)]),
    ("snapshot_level", "on", &[(0x25, 0x10)]),
    ("black_manual_coarse", "on", &[(0x26, 0x02)]),
    ("black_manual_fine", "on", &[(0x26, 0x04)]),
    ("black_double_threshold", "on", &[(0x26, 0x40)]),
    ("black_readback", "level_b", &[(0x27, 0x07)]),
    ("black_readback", "coarse_r", &[(0x27, 0x09)]),
    ("black_readback", "fine_gb", &[(0x27, 0x0e)]),
    ("black_dac_threshold", "127", &[(0x28, 0x7f)]),
    ("black_dac_step", "37", &[(0x2a, 0x25)]),
    ("black_alpha", "15", &[(0x2b, 0x0f)]),
    ("black_adc_clip", "7", &[(0x2b, 0x78)]),
    ("black_target", "0xf01", &[(0x2c, 0x01), (0x2d, 0x0f)]),
    ("black_beta", "15", &[(0x2e, 0x0f)]),
    ("black_antiflicker_coarse", "on", &[(0x2e, 0x18)]),
    ("black_antiflicker_level", "on", &[(0x2e, 0x28)]),
    ("bypass", "on", &[(0x2e, 0x88)]),
    ("black_method", "gain_step", &[(0x2e, 0x48), (0x2f, 0x0b)]),
    ("black_method", "step", &[(0x2f, 0x4b)]),
    ("black_divisor", "1", &[(0x2f, 0x27)]),
    ("black_hysteresis", "on", &[(0x2f, 0x3b)]),
    ("black_clear", "on", &[(0x2f, 0xab)]),
    ("black_near_threshold", "255", &[(0x30, 0xff)]),
    ("black_far_threshold", "255", &[(0x31, 0xff)]),
    ("black_near_step", "255", &[(0x32, 0xff)]),
    ("black_far_step", "255", &[(0x33, 0xff)]),
    ("black_coarse_gr", "-1", &[(0x34, 0x01)]),
    ("black_coarse_gb", "31", &[(0x37, 0xe1)]),
    ("black_fine_gr", "-1", &[(0x38, 0xff), (0x39, 0x03)]),
    ("black_fine_gb", "511", &[(0x3e, 0xff), (0x3f, 0x01)]),
    ("knee_tracking_off", "off", &[(0x45, 0x00)]),
    ("knee_own_gains", "on", &[(0x45, 0x81)]),
    ("knee1_gain", "3", &[(0x45, 0x86)]),
    ("knee2_gain", "3", &[(0x45, 0x98)]),
    ("knee3_gain", "3", &[(0x45, 0xe0)]),
    ("bad_pixels", "off", &[(0x59, 0x0c)]),
    ("bad_pixels_cold", "off", &[(0x59, 0x09)]),
    ("bad_pixels_hot", "off", &[(0x59, 0x05)]),
    ("bad_pixels_hot_factor", "3", &[(0x60, 0x03)]),
    ("bad_pixels_cold_factor", "3", &[(0x61, 0x03)]),
    ("bad_pixels_red_blue", "255", &[(0x62, 0xff)]),
    ("bad_pixels_green", "255", &[(0x63, 0xff)]),
    ("knee3_clocks", "0x101", &[(0x66, 0x01), (0x67, 0x01)]),
    ("knee2_clocks", "0x102", &[(0x68, 0x02), (0x69, 0x01)]),
    ("knee1_clocks", "0x103", &[(0x6a, 0x03), (0x6b, 0x01)]),
    ("eclipse_level", "3", &[(0x6d, 0x03)]),
    ("eclipse_power_save", "on", &[(0x6d, 0x04)]),
    ("eclipse_off", "on", &[(0x6d, 0x08)]),
    ("write_lock", "scan", &[(0xd2, 0x05)]),
    ("write_lock", "all", &[(0xd3, 0x05)]),
];

const MONO_CONTROLS: &[(&str, &str, Changes)] = &[
    ("black_columns", "odd", &[(0x2f, 0x28)]),
    ("black_columns", "mean", &[(0x29, 0x01)]),
];

#[rustfmt::skip]
const KEYS: &[(&str, &str, Changes)] = &[
    ("bits", "10", &[(0x0a, 0x40)]),
    ("bits", "8", &[(0x0a, 0x80)]),
    ("clamp_low_bits", "on", &[(0x0a, 0x01)]),
    ("pclk_data_ready", "on", &[(0x0b, 0x80)]),
    ("vsync_pulse", "on", &[(0x0b, 0x40)]),
    ("hsync_pulse", "on", &[(0x0b, 0x20)]),
    ("pclk_inverted", "on", &[(0x0b, 0x10)]),
    ("vsync_active_low", "on", &[(0x0b, 0x08)]),
    ("hsync_active_low", "on", &[(0x0b, 0x04)]),
    ("data_on_other_edge", "on", &[(0x0b, 0x02)]),
    ("extsync_off", "on", &[(0x0b, 0x01)]),
    ("trigger_active_low", "on", &[(0x25, 0x40)]),
    ("hsync_lead", "7", &[(0x8c, 0x07)]),
    ("hsync_lag", "7", &[(0x8c, 0x70)]),
    ("vsync_lead", "7", &[(0x8d, 0x07)]),
    ("vsync_lag", "7", &[(0x8d, 0x70)]),
    ("extsync_lead", "7", &[(0x8e, 0x07)]),
    ("extsync_lag", "7", &[(0x8e, 0x70)]),
];

fn changes(plain: &Bench, changed: &Bench) -> Vec<(usize, u32)> {
    let pairs = plain.registers().into_iter().zip(changed.registers());
    let differing = pairs.enumerate().filter(|(_, (old, new))| old != new);
    differing
        .map(|(address, (_, new))| (address, new.unwrap()))
        .collect()
}

#[test]
fn each_control_sets_its_own_bits_and_no_others() {
    for (model, table) in [("kac00401", CONTROLS), ("kac00401_mono", MONO_CONTROLS)] {
        let subject = Subject::usual(model);
        let plain = subject.run(&subject.small());
        for &(name, value, expected) in table {
            let settings = subject.small_with(&[(&format!("kac00401.{name}"), value.into())]);
            assert_eq!(changes(&plain, &subject.run(&settings)), expected, "{name}");
        }
    }
}

#[test]
fn each_key_sets_its_own_bits_and_no_others() {
    let subject = kac();
    let plain = subject.run(&subject.small());
    for &(name, value, expected) in KEYS {
        let key = Values::default().with(name, value);
        let key = key.accepted(&(subject.model.keys)()).unwrap();
        let rewired = subject.rewired(|board| board.keys.update(&key)).unwrap();
        let changed = rewired.run(&subject.small());
        assert_eq!(changes(&plain, &changed), expected, "{name}");
    }
}

#[test]
fn a_frame_may_start_between_any_two_writes() {
    let settings = |auto: bool, method: &str, corner: u32| {
        let mut settings = with(&[
            ("auto_update", auto.into()),
            ("black_method", method.into()),
        ]);
        // Frames of 230 us, and a move that changes every byte of the window.
        (settings.window, settings.exposure_us) = (Rect::new(corner, corner, 16, 8), 100.0);
        settings
    };
    let mut bench = kac().run(&settings(false, "step", 8));
    for phase_us in (0..230).step_by(20) {
        for (auto, method, corner) in [
            (true, "gain_step", 300),
            (true, "exponential", 8),
            (true, "gain_step", 300),
            (false, "step", 8),
        ] {
            bench
                .board
                .clock()
                .sleep(Duration::from_micros(500 + phase_us));
            bench.apply(&settings(auto, method, corner));
        }
    }
    assert_eq!(bench.board.violations().len(), 0);
}

#[test]
fn a_start_does_not_rest_on_an_update_while_powered_down() {
    let board = kac().board();
    let wiring = kac().wiring_through(&board, Flaw::Loses(0xd0)).unwrap();
    let mut bench = kac().connect_by(&board, wiring).unwrap();
    bench.start(&kac().small());
    bench.check_pace();
}

#[test]
fn a_raw_write_can_neither_lock_the_driver_out_nor_move_the_chip() {
    let mut bench = kac().run(&kac().small());
    for lock in [0xd2, 0xd3] {
        bench.driver.write_register(lock, 0x05).unwrap();
        assert_eq!(bench.driver.read_register(lock), Ok(0x05));
    }
    bench.apply(&with(&[("mirror", true.into())]));
    let shot = bench.shot_after(2);
    bench.check(&shot);

    let refusal = bench.driver.write_register(0x09, 0xc2).unwrap_err();
    assert!(refusal.to_string().contains("`boot_address`"), "{refusal}");
    bench.driver.write_register(0x09, 0xd5).unwrap();
    bench.driver.verify().unwrap();
}
