//! The datasheet's worked examples. The conformance suite runs the driver against the chip model.

use super::controls as control;
use super::*;
use crate::image::Image;
use crate::{Tile, Values};

fn chip_with(clock_hz: u32, keys: Values) -> Result<Kac, Refusal> {
    let mut all = Values::defaults(&board::keys(true));
    all.update(&keys);
    Kac::new(&Board {
        ccd: None,
        clock_hz,
        pins: Vec::new(),
        keys: all,
    })
}

fn planned(
    clock_hz: u32,
    change: impl FnOnce(&mut Settings),
) -> Result<(Achieved, Image), Refusal> {
    let chip = chip_with(clock_hz, Values::default())?;
    let mut wish = Settings::defaults(&chip);
    change(&mut wish);
    let plan = Plan::new(&chip, &wish)?;
    Ok((plan.achieved.clone(), plan.registers(&chip, &wish)))
}

fn bytes<const N: usize>(image: &Image, first: u8) -> [u8; N] {
    std::array::from_fn(|offset| image.0[&(first + offset as u8)])
}

#[test]
fn the_whole_array_at_16_5_mhz_runs_at_34_15_frames_a_second() {
    let (achieved, _) =
        planned(16_500_000, |wish| wish.window = Rect::new(0, 0, 768, 488)).unwrap();
    assert_eq!((achieved.frame_time_us * 16.5).round(), 483_104.0);
    assert_eq!((1e8 / achieved.frame_time_us).round(), 3415.0);
}

#[test]
fn the_default_window_is_the_reset_state() {
    let (achieved, image) = planned(48_000_000, |_| ()).unwrap();
    assert_eq!(
        bytes(&image, reg::WROWS),
        [0x00, 0xe7, 0x10, 0x09, 0xf6, 0x20]
    );
    assert_eq!(bytes(&image, reg::DWROWS), [0x04, 0xe3, 0x10]);
    assert_eq!((image.0[&reg::VCLKGEN], image.0[&reg::CPCLKGEN]), (1, 1));
    assert_eq!((achieved.row_time_us * 1e3).round(), 39_833.0);
    assert_eq!(achieved.frame_time_us.round(), 19_757.0);
    assert_eq!(achieved.layout.tile, Tile::Grbg);
}

#[test]
fn itime_stops_at_the_scanned_rows_plus_the_delay() {
    let (_, image) = planned(24_000_000, |wish| {
        wish.window = Rect::new(0, 2, 94, 8);
        wish.frame_rate = Some(24e6 / (300.0 * (14.0 + 1.0 + 8.0)));
        wish.exposure_us = 1e6;
    })
    .unwrap();
    // With its spare rows this window scans 14, so the limit is 15, as in the datasheet's example.
    assert_eq!(bytes(&image, reg::FDELAYL), [1, 0]);
    assert_eq!(bytes(&image, reg::ITIMEL), [15, 0]);
}

#[test]
fn the_top_gain_is_13_42() {
    let (achieved, image) = planned(48_000_000, |wish| wish.gain = 100.0).unwrap();
    assert_eq!(bytes(&image, reg::PGA0), [7, 7, 7, 7, 63]);
    assert_eq!((achieved.gain * 100.0).round(), 1342.0);
}

#[test]
fn coarse_dac_codes_follow_figure_25() {
    let (_, image) = planned(48_000_000, |wish| {
        control::COARSE
            .iter()
            .zip([-1, -31, 31, 1])
            .for_each(|(name, code)| wish.controls.set(name, code));
    })
    .unwrap();
    assert_eq!(bytes(&image, reg::BLC_DAC_0), [0x01, 0x1f, 0x21, 0x3f]);
}

#[test]
fn a_gain_of_eight_shifts_by_three_with_saturation() {
    let (achieved, image) = planned(48_000_000, |wish| {
        wish.controls.set(control::DIGITAL_GAIN, "8")
    })
    .unwrap();
    assert_eq!(image.0[&reg::VMODE0], 0b0011_1000);
    assert_eq!((achieved.gain, achieved.black.level[0]), (8.0, 256.0));
}

#[test]
fn eight_bits_on_the_low_pins_need_only_data_routing() {
    let chip = chip_with(
        24_000_000,
        Values::default().with("bits", "8").with("data_pins", "low"),
    )
    .unwrap();
    assert_eq!(
        (chip.fixed.0[&reg::VMODE0], chip.fixed.0[&reg::CPCLKGEN]),
        (0x02, 0)
    );
}

#[test]
fn refusals_name_the_remedy() {
    let refusal = |change: fn(&mut Settings)| planned(48_000_000, change).unwrap_err().to_string();
    assert!(refusal(|wish| wish.frame_rate = Some(60.0)).ends_with("to 50.614, or auto"));
    assert!(refusal(|wish| wish.window.x = 19).ends_with("within 768x488+0+0"));
    assert!(refusal(|wish| wish.controls.set(control::MODE, "snapshot")).contains("`trigger` pin"));
    let too_fast = chip_with(48_000_000, Values::default().with("hclk_divider", "1")).unwrap_err();
    assert!(too_fast.to_string().ends_with("use one of 2, 4, 6, 8"));
}
