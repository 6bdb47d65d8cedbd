mod specimens;

use bayerd_simulator::{Board, BusError, Clock, FilterPattern, Options, Rect, Scene};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;

use crate::rig::{
    Shot, assert_near, assert_no_violations, assert_violation, noiseless, period_ns, pulse, wait_us,
};

const STATUS: u8 = 0x01;
const ICTRL: u8 = 0x05;
const ADCCTRL: u8 = 0x09;
const WINDOW: u8 = 0x0A;
const TCTRL: u8 = 0x0E;
const GAINS: u8 = 0x0F;
const EXPOSURE: u8 = 0x13;
const CONFIG: u8 = 0x17;
const CONTROL: u8 = 0x18;
const VIDEO: u8 = 0x0C;
const CLOCK_NS: f64 = 40.0;

/// Table 39 from PCTRL to CONTROL, with its LWCOL and SROWEXP corrected.
const TABLE_39: [u8; 22] = [
    0xFB, 0x00, 0x42, 0x0A, 0, 0, 10, 3, 3, 74, 90, 6, 5, 7, 10, 5, 8, 0, 0x20, 0x07, 0x0C, 0x04,
];

fn board(model: &str, clock_hz: u32, uart: bool) -> Board {
    let options = Options {
        uart,
        ..noiseless()
    };
    Board::new(
        model,
        clock_hz,
        options,
        Scene::flat(),
        Clock::new_virtual(),
    )
    .unwrap()
}

/// At 25 MHz on an even grey.
struct Hdcs(Board);

impl Hdcs {
    /// Stopped, and set for the whole picture at 10 bits, CT 11, gain 1 and 33 rows.
    fn new(model: &str) -> Self {
        Self::with(model, noiseless())
    }

    fn with(model: &str, options: Options) -> Self {
        let (scene, clock) = (Scene::flat(), Clock::new_virtual());
        let hdcs = Self(Board::new(model, 25_000_000, options, scene, clock).unwrap());
        let [last_row, last_column] = if hdcs.read(0) == 0 {
            [122, 162]
        } else {
            [74, 90]
        };
        hdcs.write(0x06, &[0]);
        hdcs.write(ADCCTRL, &[10, 3, 3, last_row, last_column, 5, 0, 0, 0, 0]);
        hdcs.write(EXPOSURE, &[33, 0, 0, 0, VIDEO]);
        hdcs
    }

    fn write(&self, register: u8, values: &[u8]) {
        let bytes = [&[register << 1], values].concat();
        self.0.i2c().write(0x55, &bytes).unwrap();
    }

    fn read(&self, register: u8) -> u8 {
        let mut value = [0];
        let mut bus = self.0.i2c();
        bus.write_read(0x55, &[register << 1], &mut value).unwrap();
        value[0]
    }

    fn expose(&self, rows: u16, sub_row: u16) {
        self.write(
            EXPOSURE,
            [rows, sub_row].map(u16::to_le_bytes).as_flattened(),
        );
    }

    /// Returns when RUN was set, which is one bus clock before the STOP.
    fn run(&self, config: u8) -> u64 {
        self.write(CONFIG, &[config]);
        self.write(CONTROL, &[0x04]);
        self.0.clock().now_ns() - 10_000
    }

    fn single(&self, config: u8) -> Shot {
        self.run(config);
        Shot::take(&self.0)
    }
}

fn clocks(shot: &Shot) -> f64 {
    (shot.frame.truth.exposure_us * 1e3 / CLOCK_NS).round()
}

#[test]
fn each_model_has_its_identity_size_and_filters() {
    for (model, ident, size, tile) in [
        ("hdcs2000", 0x00, (640, 480), FilterPattern::GRBG),
        ("hdcs2100", 0x00, (640, 480), FilterPattern::MONO),
        ("hdcs1000", 0x08, (352, 288), FilterPattern::GRBG),
        ("hdcs1100", 0x08, (352, 288), FilterPattern::MONO),
    ] {
        let hdcs = Hdcs::new(model);
        assert_eq!(hdcs.read(0), ident);
        let shot = hdcs.single(0);
        let truth = &shot.frame.truth;
        assert_eq!(
            (shot.size(), truth.tile, truth.origin),
            (size, tile, (12, 12))
        );
        let grey = 0.18 * 1024.0 * truth.exposure_us / 10_000.0;
        assert_near(shot.mean(0) - truth.black[0], grey, 0.6);
        assert_no_violations(&hdcs.0);
    }
}

#[test]
fn five_milliseconds_are_33_rows_and_780() {
    let hdcs = Hdcs::new("hdcs2000");
    hdcs.write(EXPOSURE, &[33, 0, 12, 3]);
    let started_ns = hdcs.run(0);
    let shot = Shot::take(&hdcs.0);
    assert_eq!(shot.frame.truth.exposure_us, 5000.0);
    assert!(!shot.frame.truth.mixed);
    let lead_in = f64::from(1 + 3522 + 33 * 3708 + 186);
    assert_eq!(
        (shot.frame.timestamp_ns - started_ns) as f64,
        lead_in * CLOCK_NS
    );
}

#[test]
fn the_gap_in_exposures_lies_beyond_srowexp_3411() {
    let hdcs = Hdcs::new("hdcs2000");
    hdcs.expose(34, 3411);
    assert_eq!(clocks(&hdcs.single(0)), 126_000.0 + 79.0);
    assert_eq!(hdcs.read(STATUS) & 0x10, 0);
    assert_no_violations(&hdcs.0);

    hdcs.expose(34, 3412);
    hdcs.run(0);
    hdcs.write(STATUS, &[0x10]);
    assert!(Shot::take(&hdcs.0).frame.truth.mixed);
    assert_violation(&hdcs.0, "SROWEXP");
    assert_eq!(hdcs.read(STATUS) & 0x10, 0x10);
    hdcs.write(STATUS, &[0x10]);
    assert_eq!(hdcs.read(STATUS) & 0x10, 0);
}

#[test]
fn at_ct_40_the_worst_miss_is_6_12_us() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.write(TCTRL, &[0x7F]);
    hdcs.expose(1, 0);
    let below = clocks(&hdcs.single(0));
    hdcs.expose(2, 2 + 176 * 40 - 3 * 40 - 1);
    let gap = clocks(&hdcs.single(0)) - below;
    // The exact equation has the two clocks of CPO more than IEXP.
    assert_near((gap - 2.0) / 2.0 * CLOCK_NS, 6120.0, 0.1);
    assert_no_violations(&hdcs.0);
}

#[test]
fn column_periods_and_frame_rates_are_the_datasheets() {
    let period = |model, bits, psmp| {
        let hdcs = Hdcs::new(model);
        hdcs.write(ADCCTRL, &[bits]);
        hdcs.write(TCTRL, &[psmp]);
        hdcs.run(VIDEO);
        let period_ns = period_ns(&hdcs.0);
        assert_no_violations(&hdcs.0);
        period_ns
    };
    for (model, rows, cp_us, rates) in [
        ("hdcs2000", 480.0, [140.9, 153.7], [15.3, 14.0]),
        ("hdcs1000", 288.0, [77.5, 84.6], [44.5, 40.8]),
    ] {
        let [ct10, ct11, ct12] = [(8, 4), (10, 5), (10, 6)].map(|(b, p)| period(model, b, p));
        for (period_ns, cp_us) in [ct11, ct12].into_iter().zip(cp_us) {
            assert_near((period_ns / rows - 186.0 * CLOCK_NS) / 1e3, cp_us, 0.05);
        }
        assert_eq!([ct10, ct11].map(|ns| (1e10 / ns).floor() / 10.0), rates);
    }
}

#[test]
fn an_exposure_longer_than_the_window_delays_the_frames() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.expose(400, 0);
    hdcs.run(VIDEO);
    assert_eq!(period_ns(&hdcs.0), 401.0 * 2124.0 * CLOCK_NS);
    assert!(!Shot::take(&hdcs.0).frame.truth.mixed);
}

#[test]
fn tables_39_and_40_set_up_video_and_change_to_one_sub_sampled_frame() {
    let board = board("hdcs1000", 25_000_000, false);
    let mut bus = board.i2c();
    bus.write(0x55, &[&[0x06], &TABLE_39[..]].concat()).unwrap();
    assert_eq!(period_ns(&board), 288.0 * 2300.0 * CLOCK_NS);
    let shot = Shot::take(&board);
    assert_eq!(shot.size(), (352, 288));
    assert_near(clocks(&shot), 18_584.0, 1.0);

    // DAD is set, so register addresses stand where the device's did.
    bus.write(CONTROL, &[0]).unwrap();
    let mut status = [0];
    bus.read(STATUS, &mut status).unwrap();
    assert_eq!(status[0] & 0x09, 0x01, "SFC lets the frame finish");
    assert!(!Shot::take(&board).frame.truth.mixed);
    bus.write(EXPOSURE, &[15, 0, 0xB5, 0x03, 0x34, 0x04])
        .unwrap();
    let shot = Shot::take(&board);
    assert_eq!(
        (shot.size(), shot.frame.truth.tile),
        ((176, 144), FilterPattern::GRBG)
    );
    assert_eq!(clocks(&shot), 15.0 * 1244.0 + 5.0);
    assert!(Shot::try_take(&board).is_none());
    assert_eq!(
        [STATUS, CONTROL].map(|r| board.register(r.into())),
        [Some(0x0E), Some(0)]
    );
    assert_no_violations(&board);
}

#[test]
fn sub_sampling_and_averaging_each_halve_64_columns() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.write(WINDOW, &[3, 3, 10, 18]);
    for (css, havg, width) in [(0, 0, 64), (0, 0x80, 32), (0x10, 0, 32), (0x10, 0x80, 16)] {
        hdcs.write(ICTRL, &[havg]);
        let shot = hdcs.single(css);
        assert_eq!(shot.size(), (width, 32));
        assert!(shot.mean(0) > shot.mean(1), "colours stay apart");
    }
    assert_no_violations(&hdcs.0);
}

#[test]
fn dark_strips_surround_the_border_and_show_the_black_level() {
    let hdcs = Hdcs::new("hdcs2000");
    hdcs.write(WINDOW, &[0, 0, 125, 165]);
    hdcs.write(GAINS, &[0, 127, 0xFF, 0x80]);
    let shot = hdcs.single(0);
    assert_eq!(shot.size(), (664, 504));
    assert_eq!(shot.frame.truth.channel_gains, [1.0, 20.0, 40.0, 2.0]);
    for site in 0..4 {
        let black = shot.frame.truth.black[site as usize];
        for (x, y) in [(0, 100), (656, 100), (100, 0), (100, 496)] {
            assert_near(shot.mean_in(Rect::new(x, y, 8, 8), site), black, 0.5);
        }
        for (x, y) in [(8, 8), (654, 494)] {
            assert!(shot.mean_in(Rect::new(x, y, 2, 2), site) > black + 50.0);
        }
    }
    assert_eq!(shot.mean_in(Rect::new(12, 12, 8, 8), 2), 1023.0);
}

#[test]
fn resolution_and_output_coding_follow_tables_44_and_45() {
    let hdcs = Hdcs::new("hdcs1100");
    for gain in [0, 30, 127] {
        hdcs.write(GAINS, &[gain]);
        let sample = |bits, dod: u8| {
            hdcs.write(ADCCTRL, &[bits]);
            hdcs.write(ICTRL, &[dod << 2]);
            let shot = hdcs.single(0);
            (shot.frame.bits, shot.at(0, 0))
        };
        let (_, adc) = sample(10, 0);
        assert_eq!(sample(10, 1), (8, ((adc + 2.0) / 4.0).floor().min(255.0)));
        assert_eq!(sample(10, 2), (8, adc.min(255.0)));
        assert_eq!(sample(10, 3), (8, (adc / 2.0).floor().min(255.0)));
        let (nine, eight) = (sample(9, 0), sample(8, 0));
        assert_eq!((nine.0, nine.1 % 2.0, eight.1 % 4.0), (10, 0.0, 0.0));
        assert_near(nine.1, adc, 1.0);
        assert_near(eight.1, adc, 3.0);
    }
}

#[test]
fn shutter_mode_exposes_for_whole_rows_after_a_fast_reset() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.expose(50, 0x7FFF);
    hdcs.run(VIDEO | 1);
    assert_eq!(hdcs.read(STATUS), 0x01);
    wait_us(&hdcs.0, 1200);
    assert_eq!(hdcs.read(STATUS), 0x41, "SSF marks the exposure delay");
    wait_us(&hdcs.0, 5000);
    assert_eq!(hdcs.read(STATUS), 0x43, "a row is complete, the frame not");
    assert_eq!(clocks(&Shot::take(&hdcs.0)), 50.0 * 2124.0);
    let frame = 104 * 288 + (50 + 288) * 2124;
    assert_eq!(period_ns(&hdcs.0), f64::from(frame) * CLOCK_NS);
    assert_no_violations(&hdcs.0);
}

#[test]
fn accumulation_mode_never_resets_the_pixels_again() {
    let hdcs = Hdcs::new("hdcs1100");
    hdcs.run(VIDEO | 2);
    let (first, second) = (Shot::take(&hdcs.0), Shot::take(&hdcs.0));
    assert_eq!(clocks(&second) - clocks(&first), 288.0 * 2124.0);
    assert!(first.at(0, 0) < first.at(0, 287));
    assert!(first.at(0, 287) < second.at(0, 4));
}

#[test]
fn only_gains_may_be_written_while_running() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.run(VIDEO);
    Shot::take(&hdcs.0);
    let mixed = || [(); 3].map(|()| Shot::take(&hdcs.0).frame.truth.mixed);
    wait_us(&hdcs.0, 10_000);
    hdcs.write(GAINS, &[9; 4]);
    assert_eq!(mixed(), [true, false, false]);
    assert_no_violations(&hdcs.0);
    hdcs.expose(250, 0);
    assert_eq!(mixed(), [true; 3]);
    assert_violation(&hdcs.0, "run flag");
}

#[test]
fn without_sfc_a_stop_loses_the_frame() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.run(0x08);
    wait_us(&hdcs.0, 15_000);
    hdcs.write(CONTROL, &[0]);
    assert_eq!(hdcs.read(STATUS), 0x0A);
    assert!(Shot::try_take(&hdcs.0).is_none());
}

#[test]
fn illegal_settings_are_recorded_with_their_section() {
    let cases: [(u8, &[u8], &str); 9] = [
        (ICTRL, &[1, 0], "AAD"),
        (TCTRL, &[4], "PSMP + 5"),
        (ADCCTRL, &[7], "(2.2.10)"),
        (WINDOW, &[3, 3, 126, 162], "rows must ascend"),
        (WINDOW, &[3, 3, 74, 146], "columns must ascend"),
        (WINDOW, &[3, 3, 74, 6], "MINC"),
        (0x06, &[0x05], "DRDY"),
        (0x16, &[0xF8], "reserved bits"),
        (0x1C, &[0], "cannot be written"),
    ];
    for (register, values, words) in cases {
        let hdcs = Hdcs::new("hdcs1000");
        hdcs.write(register, values);
        hdcs.single(0);
        assert_violation(&hdcs.0, words);
    }
    let narrowest = Hdcs::new("hdcs1000");
    narrowest.write(WINDOW, &[3, 3, 74, 7]);
    assert_eq!(narrowest.single(0).frame.width, 20);
    assert_no_violations(&narrowest.0);
}

#[test]
fn reads_increment_unless_aad_is_set_and_may_follow_a_stop() {
    let hdcs = Hdcs::new("hdcs1000");
    let mut bus = hdcs.0.i2c();
    let mut values = [0; 3];
    bus.write(0x55, &[0x1E, 0x12, 0x34, 0x56, 0x78]).unwrap();
    bus.write(0x55, &[0x1E]).unwrap();
    bus.read(0x55, &mut values).unwrap();
    assert_eq!(values, [0x12, 0x34, 0x56]);
    hdcs.write(ICTRL, &[1]);
    bus.write_read(0x55, &[0x1E], &mut values).unwrap();
    assert_eq!(values, [0x12; 3]);
    assert_eq!(bus.write(0x33, &[0]), Err(BusError::AddressNack(0x33)));
}

#[test]
fn the_registers_survive_sleep_or_a_soft_reset_but_not_both() {
    let hdcs = Hdcs::new("hdcs1000");
    hdcs.run(VIDEO);
    hdcs.write(CONTROL, &[0x06]);
    assert_eq!([CONTROL, TCTRL].map(|r| hdcs.read(r)), [0x02, 5]);
    assert!(Shot::try_take(&hdcs.0).is_none());
    hdcs.write(CONTROL, &[0]);
    hdcs.single(0);
    hdcs.write(CONTROL, &[1]);
    assert_eq!(hdcs.read(TCTRL), 5);
    hdcs.write(CONTROL, &[3]);
    hdcs.write(CONTROL, &[0]);
    assert_no_violations(&hdcs.0);
    hdcs.run(VIDEO);
    assert_violation(&hdcs.0, "0x0e must be written");
}

#[test]
fn the_pins_reset_the_chip_and_silence_its_bus() {
    let hdcs = Hdcs::new("hdcs1000");
    pulse(&hdcs.0, "reset", false, 1000);
    assert_eq!(hdcs.read(TCTRL), 0);
    hdcs.0.pin("standby").unwrap().set_low().unwrap();
    assert!(hdcs.0.i2c().write(0x55, &[0]).is_err());
    assert_no_violations(&hdcs.0);
    pulse(&hdcs.0, "reset", false, 500);
    assert_violation(&hdcs.0, "together");
    assert_violation(&hdcs.0, "1 us");
}

#[test]
fn table_41_sets_the_chip_up_over_its_uart() {
    let board = board("hdcs1000", 25_000_000, true);
    assert!(board.i2c().write(0x55, &[0]).is_err());
    let mut port = board.serial();
    port.write(&[0x0E, 1, 0, 0]).unwrap();
    port.set_baud(25_000_000 / 16);
    port.write(&[&[0x06, 21], &TABLE_39[..]].concat()).unwrap();
    assert_near(clocks(&Shot::take(&board)), 18_584.0, 1.0);
    port.write(&[0x1F, 2]).unwrap();
    let mut answer = [0; 4];
    assert_eq!((port.read(&mut answer), answer), (3, [5, 7, 10, 0]));
    assert_no_violations(&board);
}

#[test]
fn the_uart_takes_the_rates_of_table_51_and_no_others() {
    for (brate, bfrac, clocks_per_bit) in [
        (155, 1, 2500),
        (77, 0, 1248),
        (51, 0, 832),
        (37, 2, 616),
        (25, 0, 416),
        (12, 0, 208),
    ] {
        let board = board("hdcs1000", 24_000_000, true);
        let mut port = board.serial();
        port.write(&[0x0E, 1, bfrac, brate]).unwrap();
        let mut answers_at = |percent: u32| {
            port.set_baud(24_000_000 / clocks_per_bit * percent / 100);
            port.write(&[0x01, 0]).unwrap();
            port.read(&mut [0]) == 1
        };
        assert!([95, 100, 102].into_iter().all(&mut answers_at));
        assert_no_violations(&board);
        assert!(![93, 107].into_iter().any(&mut answers_at));
        assert_eq!(board.register(STATUS.into()), Some(0x20));
    }
}

#[test]
fn a_fast_hosts_error_adds_up_over_a_burst() {
    let board = board("hdcs1000", 24_000_000, true);
    let mut port = board.serial();
    let burst = [0x14, 5, 3, 3, 74, 90, 6, 0];
    port.set_baud(9669);
    port.write(&burst).unwrap();
    assert_no_violations(&board);
    port.set_baud(9680);
    port.write(&burst).unwrap();
    assert_violation(&board, "pause");
}
