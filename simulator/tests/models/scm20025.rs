use bayerd_simulator::{
    Board, Clock, DelayError, Deviations, FilterPattern, Optics, Options, Rect, Scene, View,
};
use embedded_hal::i2c::I2c;

use crate::rig::{
    Shot, assert_near, assert_no_violations, assert_violation, deviating, noiseless, period_ns,
    pulse, wait_us,
};

const POWER: u8 = 0x0C;
const GLOBAL_GAIN: u8 = 0x10;
const CAPTURE: u8 = 0x40;
const WRP: u8 = 0x45;
const WRD: u8 = 0x47;
const WCP: u8 = 0x49;
const WCW: u8 = 0x4B;
const CINT: u8 = 0x4E;
const VRD: u8 = 0x50;
const VCW: u8 = 0x52;
const CLOCK_HZ: u32 = 12_270_000;
const ROW_US: f64 = 419.0 / 12.27;

fn word(msb: u8, value: u16) -> [(u8, u8); 2] {
    let [high, low] = value.to_be_bytes();
    [(msb, high), (msb + 1, low)]
}

struct Scm(Board);

impl Scm {
    fn at_reset(model: &str, clock_hz: u32, options: Options) -> Self {
        let (scene, clock) = (Scene::flat(), Clock::new_virtual());
        Self(Board::new(model, clock_hz, options, scene, clock).unwrap())
    }

    /// Rolling video of an even grey, with the other registers as reset left them.
    fn with(clock_hz: u32, options: Options) -> Self {
        let scm = Self::at_reset("scm20025", clock_hz, options);
        scm.restart_with(&[(0x60, 0), (CAPTURE, 0x2A)]);
        scm
    }

    /// The clamp has settled.
    fn new() -> Self {
        let scm = Self::with(CLOCK_HZ, noiseless());
        Shot::after(&scm.0, 5);
        scm
    }

    fn write(&self, registers: &[(u8, u8)]) {
        for &(address, value) in registers {
            self.0.i2c().write(0x38, &[address, value]).unwrap();
        }
    }

    fn read(&self, address: u8) -> u8 {
        let mut value = [0];
        let mut bus = self.0.i2c();
        bus.write_read(0x38, &[address], &mut value).unwrap();
        value[0]
    }

    fn restart_with(&self, registers: &[(u8, u8)]) {
        self.write(&[&[(POWER, 1)], registers, &[(POWER, 0)]].concat());
        self.0.discard_frames();
    }

    fn shot_with(&self, registers: &[(u8, u8)]) -> Shot {
        self.write(registers);
        Shot::after(&self.0, 2)
    }
}

#[test]
fn it_runs_from_reset_with_a_global_shutter_and_rows_of_399_clocks() {
    for (model, tile) in [
        ("scm20025", FilterPattern::RGGB),
        ("scm20025_mono", FilterPattern::MONO),
    ] {
        let scm = Scm::at_reset(model, CLOCK_HZ, noiseless());
        assert_eq!(
            [0x0F, 0x40, 0x42, 0x54, 0x55, 0x60].map(|address| scm.read(address)),
            [0x70, 0xAA, 0x04, 0xC2, 0x98, 0x66]
        );
        let shot = Shot::take(&scm.0);
        let truth = &shot.frame.truth;
        assert_eq!(
            (shot.size(), truth.origin, truth.tile),
            ((352, 288), (26, 8), tile)
        );
        assert_near(truth.exposure_us, 650.7, 0.05);
        assert_near(truth.channel_gains[0], 0.6298, 1e-4);
        assert_near(period_ns(&scm.0), (7984.0 + 500.0 * 399.0) / 12.27e-3, 2.0);
        assert_no_violations(&scm.0);
    }
}

#[test]
fn the_default_virtual_frame_lasts_17_074_ms_and_is_exposed_for_all_of_it() {
    let scm = Scm::new();
    assert_near(period_ns(&scm.0), 17_074_165.0, 1.0);
    let shot = Shot::take(&scm.0);
    assert_near(shot.frame.truth.exposure_us, 17_074.165, 0.001);
    assert!(!shot.frame.truth.mixed);
    assert_near(shot.mean(1), 0.18 * 256.0 * 1.7074 * 0.6298, 0.6);
    assert_no_violations(&scm.0);
}

#[test]
fn the_fastest_full_frame_comes_113_1_times_a_second() {
    let scm = Scm::with(13_500_000, noiseless());
    scm.restart_with([word(VCW, 362), word(VRD, 288), word(CINT, 288)].as_flattened());
    assert_near(1e9 / period_ns(&scm.0), 113.1, 0.05);
    assert_no_violations(&scm.0);
}

#[test]
fn rows_under_399_clocks_expose_the_first_rows_for_longer() {
    let scm = Scm::new();
    scm.restart_with([word(WCW, 99), word(VCW, 149), word(CINT, 9)].as_flattened());
    assert_near(period_ns(&scm.0), (499.0 * 200.0 + 399.0) / 12.27e-3, 2.0);
    assert!(Shot::take(&scm.0).frame.truth.mixed);
}

#[test]
fn the_gains_span_minus_4_6_to_24_decibels() {
    let scm = Scm::new();
    let gains = |registers: &[(u8, u8)]| scm.shot_with(registers).frame.truth.channel_gains;
    let lowest = gains(&[(0, 0), (1, 4), (2, 14), (3, 63)]);
    for (gain, colour) in lowest.into_iter().zip([0.88, 1.0, 1.3, 2.77]) {
        assert_near(gain, 0.67 * colour, 1e-5);
    }
    assert_near(20.0 * lowest[0].log10(), -4.59, 0.005);
    assert_near(20.0 * gains(&[(GLOBAL_GAIN, 63)])[3].log10(), 23.98, 0.005);
}

#[test]
fn the_tile_registers_route_the_gains_by_address() {
    let scm = Scm::new();
    let colours = |registers: &[(u8, u8)]| {
        let gains = scm.shot_with(registers).frame.truth.channel_gains;
        gains.map(|gain| ((gain / 0.67 - 0.88) / 0.03).round())
    };
    assert_eq!(
        colours(&[(0, 0), (1, 1), (2, 2), (3, 3)]),
        [0.0, 1.0, 2.0, 3.0]
    );
    assert_eq!(colours(&[(WCP + 1, 27)]), [1.0, 0.0, 3.0, 2.0]);
    assert_eq!(colours(&[(0x05, 0x01)]), [0.0, 0.0, 2.0, 2.0]);
    assert_eq!(colours(&[(0x05, 0x08), (0x06, 0xC1)]), [3.0, 1.0, 3.0, 1.0]);
}

#[test]
fn a_smaller_adc_span_is_gain_and_acts_at_once() {
    let scm = Scm::new();
    wait_us(&scm.0, 9000);
    // From 0.59 and 1.86 V to 0.935 and 1.57 V.
    scm.write(&[(0x0A, 187), (0x0B, 186), (0x22, 0)]);
    assert!(Shot::take(&scm.0).frame.truth.mixed);
    assert_near(
        Shot::take(&scm.0).frame.truth.channel_gains[0],
        2.0 * 0.6298,
        1e-4,
    );
    assert_no_violations(&scm.0);
}

#[test]
fn gain_is_whole_in_the_next_frame_and_exposure_in_the_one_after() {
    let scm = Scm::new();
    for (cint, gain_code, gain) in [(99, 4, 0.99), (499, 9, 1.39)] {
        let mut before = Shot::take(&scm.0).frame.truth;
        wait_us(&scm.0, 9000);
        scm.write(&[&word(CINT, cint)[..], &[(GLOBAL_GAIN, gain_code)]].concat());
        assert_eq!(scm.read(GLOBAL_GAIN), gain_code);
        let [first, second, third] = [(); 3].map(|()| Shot::take(&scm.0).frame.truth);
        before.exposure_began_ns = first.exposure_began_ns;
        assert_eq!(first, before);
        assert_near(second.channel_gains[0], 0.94 * gain, 1e-5);
        assert_eq!([second.mixed, third.mixed], [true, false]);
        assert_near(third.exposure_us, f64::from(cint + 1) * ROW_US, 0.001);
    }
    assert_no_violations(&scm.0);
}

#[test]
fn a_frame_can_latch_half_a_value() {
    let scm = Scm::new();
    let exposure = |registers: &[(u8, u8)]| scm.shot_with(registers).frame.truth.exposure_us;
    assert_near(exposure(&[(CINT, 0)]), 244.0 * ROW_US, 0.001);
    assert_near(exposure(&[(CINT + 1, 9)]), 10.0 * ROW_US, 0.001);
}

#[test]
fn the_global_shutter_has_a_new_exposure_in_the_next_frame() {
    let scm = Scm::new();
    scm.shot_with(&[(CAPTURE, 0xAA)]);
    scm.write(&[(0x4D, 1)]);
    let truth = Shot::take(&scm.0).frame.truth;
    assert_near(truth.exposure_us, (65_536.0 + 499.0) * 16.0 / 12.27, 0.001);
    assert!(!truth.mixed);
}

#[test]
fn sub_sampling_keeps_pixels_or_tiles_and_the_frame_time() {
    let scm = Scm::new();
    for (code, size, bayer) in [
        (0x01, (176, 288), false),
        (0x15, (176, 144), true),
        (0x3B, (44, 72), true),
        (0x0E, (88, 36), false),
    ] {
        let shot = scm.shot_with(&[(0x43, code)]);
        assert_eq!(
            (shot.size(), shot.frame.truth.tile == FilterPattern::RGGB),
            (size, bayer)
        );
        assert_near(period_ns(&scm.0), 17_074_165.0, 1.0);
    }
}

#[test]
fn the_clamp_settles_dark_pixels_to_zero_in_137_us_of_rows() {
    let scm = Scm::new();
    scm.restart_with(&[(WRP + 1, 0), (WCP + 1, 0)]);
    let shots = [(); 6].map(|()| Shot::take(&scm.0));
    assert_eq!(
        shots.each_ref().map(|shot| shot.at(15, 100)),
        [8.0, 6.0, 4.0, 2.0, 0.0, 0.0]
    );
    assert_eq!(shots[5].at(100, 3), 0.0);
    assert!(shots[5].at(16, 4) > 20.0);
    scm.0.set_black_drift(5.0 / 256.0);
    assert_eq!(Shot::after(&scm.0, 5).at(0, 0), 5.0);
}

#[test]
fn offsets_act_before_the_gains_by_column_and_at_the_adc() {
    let scm = Scm::new();
    scm.0.set_view(View::Covered);
    // 1.00 x 2.99.
    scm.write(&[(0, 4), (1, 4), (2, 4), (3, 4), (GLOBAL_GAIN, 29)]);
    let black = |registers: &[(u8, u8)]| scm.shot_with(registers).at(0, 0);
    assert_eq!(black(&[(0x22, 31)]), 31.0);
    assert_eq!(black(&[(0x20, 0x22)]), 19.0);
    assert_eq!(black(&[(0x20, 5), (0x22, 0x2A)]), 20.0);
    assert_eq!(black(&[(0x20, 0)]), 0.0);
    scm.write(&[
        (0x20, 5),
        (0x22, 20),
        (0x23, 27),
        (0x27, 1),
        (0x26, 28),
        (0x2A, 0x09),
    ]);
    let shot = scm.shot_with(&[(0x21, 1)]);
    assert_eq!(
        [0, 1, 2, 65, 66].map(|x| shot.at(x, 0)),
        [20.0, 26.0, 14.0, 26.0, 14.0]
    );
    assert_no_violations(&scm.0);
}

#[test]
fn in_single_frame_mode_each_sync_edge_takes_one_frame() {
    let scm = Scm::new();
    for (mode, exposure_us) in [(0x6A, 500.0 * ROW_US), (0xEA, 650.693)] {
        scm.write(&[(CAPTURE, mode)]);
        assert!(Shot::try_take(&scm.0).is_none());
        pulse(&scm.0, "trigger", true, 1000);
        wait_us(&scm.0, 1000);
        pulse(&scm.0, "trigger", true, 1000);
        let truth = Shot::take(&scm.0).frame.truth;
        assert_near(truth.exposure_us, exposure_us, 0.001);
        assert!(!truth.mixed && Shot::try_take(&scm.0).is_none());
    }
    scm.write(&[(CAPTURE, 0x2A)]);
    assert!(!Shot::take(&scm.0).frame.truth.mixed);
    assert_no_violations(&scm.0);
}

#[test]
fn standby_resets_and_tri_stated_outputs_each_stop_the_frames() {
    let scm = Scm::new();
    for (register, stop, run) in [
        (POWER, 1, 0),
        (0x0E, 4, 0),
        (0x12, 0x80, 0xC0),
        (0x0E, 1, 0),
    ] {
        assert_eq!(scm.read(CAPTURE), 0x2A);
        scm.write(&[(register, stop)]);
        assert!(Shot::try_take(&scm.0).is_none());
        scm.write(&[(register, run)]);
        assert!(!Shot::take(&scm.0).frame.truth.mixed);
    }
    assert_eq!(scm.read(CAPTURE), 0xAA);
    assert_no_violations(&scm.0);
}

#[test]
fn init_needs_a_millisecond_high_and_another_afterwards() {
    let scm = Scm::new();
    pulse(&scm.0, "reset", true, 1_000_000);
    wait_us(&scm.0, 1000);
    assert_eq!(scm.read(0x60), 0x66);
    Shot::take(&scm.0);
    assert_no_violations(&scm.0);
    pulse(&scm.0, "reset", true, 900_000);
    scm.read(0x60);
    assert_violation(&scm.0, "high for 1 ms");
    assert_violation(&scm.0, "after INIT");
}

#[test]
fn every_state_between_two_writes_must_be_legal() {
    let cases = [
        ((WRP + 1, 9), "row 295"),
        ((WRD + 1, 0x25), "292"),
        ((WCP + 1, 33), "column 383"),
        ((VRD, 0), "vrd must exceed"),
        ((VCW + 1, 0x69), "(Table 41)"),
        ((CINT + 1, 0xF4), "cint"),
        ((0x0A, 251), "1.25 V (2.2.5)"),
        ((0x0D, 1), "factory-use bits"),
        ((0x61, 0), "(Table 2)"),
        ((0x60, 0x66), "(2.3.4)"),
    ];
    for ((address, value), words) in cases {
        let scm = Scm::with(CLOCK_HZ, noiseless());
        scm.write(&[(address, value)]);
        assert_violation(&scm.0, words);
    }
    let scm = Scm::with(CLOCK_HZ, noiseless());
    scm.restart_with(&[(VRD, 0), (VRD, 1)]);
    assert_no_violations(&scm.0);
    scm.write(&[(0x0A, 200), (GLOBAL_GAIN, 0)]);
    assert_violation(&scm.0, "centred");
}

#[test]
fn a_transfer_carries_one_register_and_a_read_needs_a_repeated_start() {
    let scm = Scm::with(CLOCK_HZ, noiseless());
    let mut bus = scm.0.i2c();
    bus.write(0x38, &[0x00, 9, 9]).unwrap();
    assert_eq!([0, 1].map(|address| scm.read(address)), [9, 2]);
    assert_violation(&scm.0, "one register");
    bus.write(0x38, &[0x0F]).unwrap();
    bus.read(0x38, &mut [0]).unwrap();
    assert_violation(&scm.0, "repeated START");
}

#[test]
fn a_deviating_chip_has_its_gain_a_frame_late() {
    let deviations = Deviations {
        gain_delay: DelayError::FrameLate,
        ..Deviations::default()
    };
    let options = Options {
        deviations,
        ..noiseless()
    };
    let scm = Scm::with(CLOCK_HZ, options);
    Shot::take(&scm.0);
    scm.write(&[(GLOBAL_GAIN, 20)]);
    let raised = [(); 2].map(|()| Shot::take(&scm.0).frame.truth.channel_gains[0] > 1.0);
    assert_eq!(raised, [false, true]);
}

#[test]
fn it_has_a_noise_floor_42_db_below_full_scale() {
    let scm = Scm::with(
        CLOCK_HZ,
        Options {
            optics: Optics::Real,
            ..Options::default()
        },
    );
    scm.0.set_view(View::Covered);
    // Gain 0.99, and a pedestal of 16 codes.
    scm.write(&[(0x01, 4), (GLOBAL_GAIN, 4), (0x22, 16)]);
    Shot::after(&scm.0, 5);
    let [_, temporal, fixed] = crate::figures::measure(&scm.0, Rect::new(0, 0, 352, 288));
    assert_near(20.0 * (256.0 / temporal.hypot(fixed)).log10(), 42.0, 0.5);
    assert_near(fixed / 256.0, 0.004, 0.0002);
}

#[test]
fn an_interlaced_frame_is_the_first_third_and_so_on_of_its_rows_and_then_the_others() {
    let board = Board::new(
        "scm20025",
        CLOCK_HZ,
        noiseless(),
        Scene::built_in(),
        Clock::new_virtual(),
    );
    let scm = Scm(board.unwrap());
    scm.0.set_motion(false);
    scm.restart_with(&[(0x60, 0), (CAPTURE, 0x2A)]);
    let whole = Shot::after(&scm.0, 5);
    scm.restart_with(&[(0x43, 0x40)]);
    let mut last = Shot::after(&scm.0, 5);
    for field in [0, 1, 0] {
        let shot = Shot::take(&scm.0);
        assert_eq!((shot.frame.field, shot.size()), (field, (352, 144)));
        assert!((0..144).all(|y| shot.at(2 * y, y) == whole.at(2 * y, 2 * y + u32::from(field))));
        assert_near(
            (shot.frame.timestamp_ns - last.frame.timestamp_ns) as f64,
            17_074_165.0,
            1.0,
        );
        last = shot;
    }
    assert_no_violations(&scm.0);
    scm.write(&[(CAPTURE, 0xAA)]);
    assert_violation(&scm.0, "progressive");
}

#[test]
fn a_sync_edge_takes_both_fields_with_the_same_settings() {
    let scm = Scm::new();
    scm.restart_with(&[(0x43, 0x40), (CAPTURE, 0x6A)]);
    pulse(&scm.0, "trigger", true, 1000);
    scm.write(&[(GLOBAL_GAIN, 20)]);
    let [first, second] = [(); 2].map(|()| Shot::take(&scm.0).frame);
    assert_eq!((first.field, second.field), (0, 1));
    assert_eq!(first.truth.channel_gains, second.truth.channel_gains);
    assert!(Shot::try_take(&scm.0).is_none());
}

#[test]
fn by_the_head_of_table_23_bit_5_samples_tiles_and_bit_4_spaces_them_out() {
    let scm = Scm::with(CLOCK_HZ, deviating(|chip| chip.other_sampling_bits = true));
    for (code, capture, width, bayer) in [
        (0x11, 0x2A, 176, false),
        (0x21, 0x2E, 176, true),
        (0x31, 0x2A, 176, true),
        // Only an HCLK that never pauses shows the spaces.
        (0x31, 0x2E, 352, true),
    ] {
        let shot = scm.shot_with(&[(0x43, code), (CAPTURE, capture)]);
        assert_eq!(
            (
                shot.frame.width,
                shot.frame.truth.tile == FilterPattern::RGGB
            ),
            (width, bayer)
        );
    }
    let held = Shot::take(&scm.0);
    let [red, green] = [held.at(0, 0), held.at(1, 0)];
    assert_eq!(
        [2, 3, 4, 5].map(|x| held.at(x, 0)),
        [green, green, red, green]
    );
    assert_no_violations(&scm.0);
}
