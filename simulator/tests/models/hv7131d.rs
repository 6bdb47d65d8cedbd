use bayerd_simulator::{
    Board, Clock, Deviations, FilterPattern, Optics, Options, Rect, Scene, View,
};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;

use crate::rig::{
    Shot, assert_near, assert_no_violations, assert_violation, deviating, noiseless, period_ns,
    pulse, wait_us,
};

const MODE_B: u8 = 0x01;
const WINDOW: u8 = 0x10;
const BLANKING: u8 = 0x20;
const TIME: u8 = 0x25;
const DIVIDER: u8 = 0x28;
const RESET_LEVEL: u8 = 0x30;
const GAINS: u8 = 0x31;
const CLOCK_NS: f64 = 100.0;

struct Hv(Board);

impl Hv {
    fn at_reset(clock_hz: u32, mut options: Options) -> Self {
        // The tests follow the datasheet's examples.
        options.deviations.lines_in_low_bytes = true;
        Self::as_built(clock_hz, options)
    }

    fn as_built(clock_hz: u32, options: Options) -> Self {
        let (scene, clock) = (Scene::flat(), Clock::new_virtual());
        Self(Board::new("hv7131d", clock_hz, options, scene, clock).unwrap())
    }

    /// At 10 MHz on an even grey: 642x482, 100 lines, gain 1 and a good reset level.
    fn with(options: Options) -> Self {
        let hv = Self::at_reset(10_000_000, options);
        hv.write_words(WINDOW, &[3, 3, 482, 642]);
        hv.write(TIME, &[0, 0, 100]);
        hv.write(RESET_LEVEL, &[40, 60, 60, 60]);
        hv.restart();
        hv
    }

    fn new() -> Self {
        Self::with(noiseless())
    }

    fn write(&self, register: u8, values: &[u8]) {
        let bytes = [&[register], values].concat();
        self.0.i2c().write(0x11, &bytes).unwrap();
    }

    fn write_words(&self, register: u8, words: &[u16]) {
        let bytes: Vec<_> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        self.write(register, &bytes);
    }

    fn read<const N: usize>(&self, register: u8) -> [u8; N] {
        let mut values = [0; N];
        let mut bus = self.0.i2c();
        bus.write_read(0x11, &[register], &mut values).unwrap();
        values
    }

    fn restart(&self) {
        pulse(&self.0, "enable", false, 1000);
        self.0.discard_frames();
    }

    fn shot_with(&self, register: u8, values: &[u8]) -> Shot {
        self.write(register, values);
        self.restart();
        Shot::take(&self.0)
    }

    fn counts(&self) -> [u16; 2] {
        let [a, b, c, d] = self.read(0x57);
        [[a, b], [c, d]].map(u16::from_be_bytes)
    }
}

/// The darkest and the brightest of one row's pixels.
fn extremes(shot: &Shot) -> (f64, f64) {
    let row = (0..shot.frame.width).map(|x| shot.at(x, 10));
    row.fold((255.0, 0.0), |(low, high), v| (v.min(low), v.max(high)))
}

#[test]
fn it_runs_from_reset_at_45_frames_a_second() {
    let hv = Hv::at_reset(15_000_000, noiseless());
    assert_eq!(hv.read(0x00), [0x00, 0x04, 0x00]);
    assert_eq!(hv.read(RESET_LEVEL), [0x38, 30, 30, 30, 2]);
    let shot = Shot::take(&hv.0);
    assert_eq!((shot.size(), shot.frame.bits), ((641, 482), 8));
    assert_eq!(shot.frame.truth.tile, FilterPattern::BGGR);
    assert_near(1e9 / period_ns(&hv.0), 45.2, 0.05);
    hv.write(TIME, &[0, 0, 100]);
    Shot::take(&hv.0);
    assert_near(1e9 / period_ns(&hv.0), 47.8, 0.05);
    assert_no_violations(&hv.0);
}

/// Simulating each of its 19 million frames would take hours.
#[test]
fn a_week_unread_passes_at_once_and_keeps_the_pace() {
    let hv = Hv::new();
    let before = Shot::take(&hv.0);
    wait_us(&hv.0, 7 * 86_400_000_000);
    let after = Shot::take(&hv.0);
    let frames = after.frame.sequence - before.frame.sequence;
    let elapsed_ns = after.frame.timestamp_ns - before.frame.timestamp_ns;
    assert_eq!(elapsed_ns, frames * 31_378_500);
    assert!(hv.0.clock().now_ns() - after.frame.timestamp_ns < 5 * 31_378_500);
    assert!(after.bytes == before.bytes);
    hv.0.set_light(0.0);
    hv.restart();
    assert_eq!(extremes(&Shot::take(&hv.0)), (4.0, 4.0));
}

#[test]
fn a_transfer_increments_its_sub_address() {
    let hv = Hv::new();
    hv.0.i2c().write(0x22 >> 1, &[0x10, 0x02, 0x65]).unwrap();
    assert_eq!(
        [0x10, 0x11].map(|r| hv.0.register(r)),
        [Some(2), Some(0x65)]
    );
    assert_eq!(hv.read(0x10), [0x02, 0x65]);
    assert_no_violations(&hv.0);
    hv.write(0x10, &[]);
    hv.0.i2c().read(0x11, &mut [0]).unwrap();
    assert_violation(&hv.0, "repeated START");
}

#[test]
fn an_integration_time_beyond_the_window_adds_idle_slots() {
    let hv = Hv::new();
    for (mode, time, idle, exposure) in [
        (0x04, 400, 0, 400 * 648),
        (0x04, 482, 0, 482 * 648),
        (0x04, 600, 120_832, 600 * 648),
        (0x05, 12_345, 0, 12_345),
        (0x05, 400_000, 400_000 - 482 * 648, 400_000),
    ] {
        hv.write(MODE_B, &[mode]);
        let shot = hv.shot_with(TIME, &u32::to_be_bytes(time)[1..]);
        assert_eq!((shot.size(), shot.frame.truth.origin), ((642, 482), (3, 3)));
        assert_near(
            shot.frame.truth.exposure_us,
            f64::from(exposure) / 10.0,
            1e-6,
        );
        assert_eq!(period_ns(&hv.0), f64::from(313_785 + idle) * CLOCK_NS);
    }
    assert_no_violations(&hv.0);
}

#[test]
fn the_longest_integration_times_are_4_246_and_1_677_seconds() {
    let hv = Hv::new();
    for (mode, ms) in [(0x04, 4246.0), (0x05, 1677.0)] {
        hv.write(MODE_B, &[mode]);
        let exposure_us = hv.shot_with(TIME, &[0xFF; 3]).frame.truth.exposure_us;
        assert_eq!((exposure_us / 1e3).floor(), ms);
    }
}

#[test]
fn a_line_lasts_648_clocks_and_its_blank_whatever_the_width() {
    let hv = Hv::new();
    hv.write_words(WINDOW, &[200, 4, 400, 500]);
    let shot = hv.shot_with(BLANKING, &[0, 10, 1, 0]);
    assert_eq!(
        (shot.size(), shot.frame.truth.tile),
        ((500, 287), FilterPattern::RGGB)
    );
    assert_eq!(period_ns(&hv.0), f64::from(287 * 658 + 256) * CLOCK_NS);
    assert_no_violations(&hv.0);
}

#[test]
fn the_divider_slows_everything_by_a_power_of_two() {
    let hv = Hv::new();
    hv.write_words(WINDOW, &[3, 3, 2, 8]);
    hv.write(TIME, &[0, 0, 1]);
    for (code, divisor) in [(0, 1.0), (4, 16.0), (8, 256.0), (11, 2048.0)] {
        let shot = hv.shot_with(DIVIDER, &[code]);
        assert_near(shot.frame.truth.exposure_us, 64.8 * divisor, 1e-6);
        assert_eq!(period_ns(&hv.0), 1305.0 * divisor * CLOCK_NS);
    }
}

#[test]
fn a_smaller_code_is_more_gain_and_green_can_serve_all() {
    let hv = Hv::new();
    let grey = 0.18 * 256.0 * 0.648;
    let shot = hv.shot_with(GAINS, &[30, 45, 60]);
    assert_eq!(shot.frame.truth.channel_gains, [1.0, 2.0, 2.0, 4.0]);
    assert_near(shot.mean(1), 4.0 + 2.0 * grey, 0.6);
    assert_eq!(hv.shot_with(0x02, &[2]).frame.truth.channel_gains, [2.0; 4]);
    let black = hv.shot_with(0x50, &[1, 2, 3]).frame.truth.black;
    assert_eq!(black, [7.0, 6.0, 6.0, 5.0]);
}

#[test]
fn the_full_array_includes_a_shielded_ring() {
    let shot = Hv::new().shot_with(MODE_B, &[0]);
    assert_eq!(shot.size(), (648, 488));
    for (x, y) in [(0, 9), (647, 9), (9, 0), (9, 487)] {
        assert_eq!(shot.at(x, y), 4.0);
    }
    assert!(shot.at(1, 1) > 20.0 && shot.at(646, 486) > 20.0);
}

#[test]
fn gain_acts_from_the_next_line_and_exposure_is_whole_two_frames_on() {
    let hv = Hv::new();
    let truths = |register, values: &[u8]| {
        Shot::take(&hv.0);
        wait_us(&hv.0, 15_000);
        hv.write(register, values);
        [(); 3].map(|()| Shot::take(&hv.0).frame.truth)
    };
    assert_eq!(
        truths(GAINS, &[50; 3]).map(|t| t.mixed),
        [true, false, false]
    );
    for (lines, before_us, after_us) in [(600u16, 6480.0, 38_880.0), (20, 38_880.0, 1296.0)] {
        let [first, second, third] = truths(TIME + 1, &lines.to_be_bytes());
        assert_eq!(
            [first.mixed, second.mixed, third.mixed],
            [false, true, false]
        );
        assert_eq!(
            [first.exposure_us, third.exposure_us],
            [before_us, after_us]
        );
    }
}

#[test]
fn a_wrong_reset_level_is_counted_and_shows_as_stripes() {
    let hv = Hv::new();
    hv.0.set_view(View::Covered);
    let observe = |level| {
        let shot = hv.shot_with(RESET_LEVEL, &[level]);
        wait_us(&hv.0, 100);
        (hv.counts(), extremes(&shot))
    };
    assert_eq!(observe(40), ([0, 0], (4.0, 4.0)));
    assert_eq!(observe(0), ([(642 * 482 / 8) as u16, 0], (0.0, 0.0)));
    let ([low, high], stripes) = observe(56);
    assert_eq!((low, stripes), (0, (4.0, 28.0)));
    assert_near(high.into(), 642.0 * 482.0 / 8.0 * 28.0 / 49.0, 200.0);

    assert_eq!(observe(48).0, [0, 0]);
    hv.0.set_black_drift(8.0 / 256.0);
    let ([_, high], (darkest, _)) = observe(48);
    assert!(high > 0);
    assert_eq!(darkest, 12.0);
}

#[test]
fn the_counts_show_when_vsync_goes_active() {
    let hv = Hv::new();
    hv.write(TIME, &[0, 2, 88]);
    hv.shot_with(RESET_LEVEL, &[63]);
    assert_eq!(hv.counts(), [0, 0], "the idle slot is still running");
    wait_us(&hv.0, 13_000);
    assert!(hv.counts()[1] > 0);
}

#[test]
fn the_reference_and_the_data_can_be_sent_alone() {
    let hv = Hv::new();
    let [cds, reference, data] = [0x04, 0x14, 0x24].map(|mode| hv.shot_with(MODE_B, &[mode]));
    assert_eq!(extremes(&reference), (39.0, 87.0));
    for x in 0..100 {
        assert_eq!(data.at(x, 0) - reference.at(x, 0), cds.at(x, 0));
    }
    hv.write(MODE_B, &[0x14]);
    assert_eq!(extremes(&hv.shot_with(0x34, &[3])), (47.0, 95.0));
}

#[test]
fn a_single_shot_needs_an_edge_of_enb_for_each_frame() {
    let hv = Hv::new();
    for _ in 0..2 {
        assert!(!hv.shot_with(MODE_B, &[0x06]).frame.truth.mixed);
        assert!(Shot::try_take(&hv.0).is_none());
    }
    hv.write(MODE_B, &[0x04]);
    assert_eq!(period_ns(&hv.0), 313_785.0 * CLOCK_NS);
    hv.0.pin("enable").unwrap().set_low().unwrap();
    assert!(Shot::try_take(&hv.0).is_none());
    assert_eq!(hv.read(GAINS), [60]);
    pulse(&hv.0, "reset", false, 800);
    assert_eq!(hv.read(GAINS), [30]);
    assert_no_violations(&hv.0);
    pulse(&hv.0, "reset", false, 500);
    assert_violation(&hv.0, "8 MCLK");
}

#[test]
fn illegal_settings_are_recorded_with_their_section() {
    let cases: [(u8, &[u8], &str); 8] = [
        (MODE_B, &[0x34], "output type 3"),
        (DIVIDER, &[12], "(Master clock divider)"),
        (GAINS, &[64], "0 to 63"),
        (0x34, &[8], "0 to 7"),
        (0x53, &[0], "reserved"),
        (0x57, &[0], "read-only"),
        (0x13, &[7], "lie on the array"),
        (0x14, &[0, 0], "must have pixels"),
    ];
    for (register, values, words) in cases {
        let hv = Hv::new();
        hv.write(register, values);
        wait_us(&hv.0, 50_000);
        assert_violation(&hv.0, words);
    }
}

#[test]
fn deviations_bend_the_gain_law_and_move_the_tile() {
    let deviations = Deviations {
        gain_slope: 0.7,
        tile_shift: (1, 0),
        ..Deviations::default()
    };
    let hv = Hv::with(Options {
        deviations,
        ..noiseless()
    });
    let shot = hv.shot_with(GAINS, &[30; 3]);
    assert_eq!(shot.frame.truth.tile, FilterPattern::GBRG);
    let green = shot.mean_in(Rect::new(0, 0, 8, 8), 0);
    assert_near(green, 4.0 + 3.1 * 0.18 * 256.0 * 0.648, 0.6);
}

fn real() -> Hv {
    Hv::with(Options {
        optics: Optics::Real,
        ..noiseless()
    })
}

/// The mean of one site above the pedestal, in millivolts.
fn millivolts(hv: &Hv, exposure_ms: u32) -> f64 {
    hv.write(MODE_B, &[0x05]);
    let shot = hv.shot_with(TIME, &(exposure_ms * 10_000).to_be_bytes()[1..]);
    (shot.mean(1) - 4.0) / 256.0 * 1e3 * f64::from(hv.0.figures().full_scale_volts)
}

#[test]
fn it_gives_3150_mv_a_lux_second_and_5_mv_in_50_ms_of_darkness() {
    let hv = real();
    hv.0.set_light((28.0 / hv.0.figures().nominal_lux()).into());
    assert_near(millivolts(&hv, 10), 3150.0 * 28.0 * 0.01, 4.0);
    hv.0.set_view(View::Covered);
    assert_near(millivolts(&hv, 1000), 20.0 * 5.0, 2.5);
}

#[test]
fn an_exposure_in_lines_is_in_the_high_bytes_or_in_the_low() {
    for (low_bytes, lines) in [(false, 0x0102), (true, 0x0203)] {
        let hv = Hv::as_built(
            10_000_000,
            deviating(|chip| chip.lines_in_low_bytes = low_bytes),
        );
        let exposure_us = hv.shot_with(TIME, &[1, 2, 3]).frame.truth.exposure_us;
        assert_near(exposure_us, f64::from(lines) * 64.8, 1e-6);
    }
}

#[test]
fn an_hv7131r_answers_at_the_same_address_and_must_not_be_written() {
    for identity in [1, 2] {
        let hv = Hv::at_reset(10_000_000, deviating(|chip| chip.identity = identity));
        pulse(&hv.0, "reset", false, 1000);
        assert_eq!(hv.read(0x00), [identity]);
        assert_no_violations(&hv.0);
        hv.write(RESET_LEVEL, &[40]);
        assert_eq!(hv.0.violations().len(), usize::from(identity == 2));
    }
}
