//! Controls and board keys reach the registers that the datasheet names.

use bayerd_drivers::{Board, Error};
use embedded_hal::spi::SpiDevice;

use super::bench::{Bench, FIELDS, PROGRESSIVE, assert_near, board, model};

#[test]
fn controls_reach_their_registers_while_the_chip_runs() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.start();
    let phases = [
        "hg1_rise", "hg1_fall", "hg2_fall", "hg2_rise", "rg_fall", "shp_fall", "shp_rise",
        "shd_fall", "shd_rise",
    ];
    for (control, step) in phases.into_iter().zip([-16, -15, -1, 1, 2, 3, 4, 14, 15]) {
        bench.set(control, step);
    }
    let numbers = [
        ("adcck_phase", -50),
        ("sampling_delay", 4),
        ("clamp_level", 31),
        ("hot_pixel_level", 3),
        ("clamp_current", 2),
        ("hdiv_ratio", 6),
        ("skip_ratio", 3),
        ("skip_start", 5),
    ];
    numbers
        .into_iter()
        .for_each(|(control, value)| bench.set(control, value));
    bench.set("hot_pixel_rejection", true);
    bench.set("skip_stops_in_clpdm", false);
    bench.set("dac2", true);
    bench.set("dac1_volts", 0.8);
    bench.set("dac2_volts", 2.89);
    bench.set("monitor_pins", "pblk_hdiv");
    bench.set("field", "even");
    bench.apply();

    assert_near(bench.frame().truth.black[0], 312.0, 0.5);
    assert_eq!(
        bench.registers(0x001),
        [0b1010, 0, 2, 31, 0x23, 0, 3, 0, 2, 0, 1, 0x3F, 3]
    );
    assert_eq!(
        bench.registers(0x010),
        [
            16,
            17,
            31,
            1,
            2,
            3,
            4,
            14,
            15,
            0x0E,
            1,
            3,
            0x19,
            5 << 3 | 2,
            2
        ]
    );
    assert_eq!(
        (
            bench.registers(0x022),
            bench.registers(0x035),
            bench.registers(0x0B5)
        ),
        ([0b1101], [1], [10])
    );

    let writes = bench.board.register_writes();
    bench.apply();
    assert_eq!(bench.board.register_writes(), writes);
}

#[test]
fn board_keys_reach_their_registers() {
    let flags = [
        "slave",
        "h_b_outputs",
        "h1_low_in_standby",
        "field_high_when_odd",
        "vd_in_even_field",
        "restart_by_f_load",
    ];
    let mut keys = flags.map(|key| (key, true.into())).to_vec();
    keys.extend(
        [
            ("data_delay", 6),
            ("odd_vd_after_hd", 2),
            ("odd_hd_after_vd", 3),
        ]
        .map(|(key, value)| (key, value.into())),
    );
    keys.extend([
        ("h_drive", "maximum".into()),
        ("mck_edge", "falling".into()),
        ("mck_stop_detection", false.into()),
        ("sync_edge", "rising".into()),
        ("restart_by_vd", false.into()),
        ("field_output", false.into()),
    ]);
    let mut bench = Bench::new(PROGRESSIVE, &keys);
    bench.start();
    assert_near(
        bench.frame().truth.exposure_us,
        bench.achieved().exposure_us,
        0.005,
    );
    for (address, value) in [
        (0x002, 3),
        (0x01B, 0x11),
        (0x01C, 0x1F),
        (0x020, 0b1101),
        (0x022, 0x36),
        (0x028, 2),
        (0x02F, 0o32),
        (0x034, 6),
    ] {
        assert_eq!(bench.registers(address), [value], "{address:#x}");
    }
}

#[test]
fn the_shutter_point_of_table_80_is_packed_as_the_map_says() {
    let program = FIELDS.replacen(
        "{ line = 1259, pixel = 170, level",
        "{ line = 1253, pixel = 900, level",
        1,
    );
    let mut bench = Bench::new(&program, &[]);
    bench.start();
    assert_eq!(bench.registers(0x040), [0x04, 0x0E, 0x0A, 0x27, 0x02, 0x02]);
}

#[test]
fn gain_arrives_whatever_updates_the_front_end() {
    for update in [
        "immediate",
        "rload_rising",
        "rload_falling",
        "vd_rising",
        "vd_falling",
    ] {
        let mut bench = Bench::new(PROGRESSIVE, &[("afe_update", update.into())]);
        bench.start();
        for (cds, gain) in [("auto", 157.0), ("-3", 0.4), ("12", 3.0)] {
            bench.set("cds_gain", cds);
            bench.settings.gain = gain;
            bench.apply();
            let truth = bench.frame().truth;
            assert_near(truth.channel_gains[0] / gain, 1.0, 0.002);
            assert_near(truth.black[0], 128.0, 0.5);
        }
    }
}

#[test]
fn white_is_where_the_adc_clips() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.board.set_light(1000.0);
    bench.start();
    for (cds, gain) in [("auto", 1.0), ("6", 1.0), ("18", 6.0)] {
        bench.set("cds_gain", cds);
        bench.settings.gain = gain;
        bench.apply();
        let white = bench.frame().sample(&bench.buffer, 300, 100);
        assert_near(white.into(), bench.achieved().white_level.into(), 1.0);
    }
}

#[test]
fn standby_stops_everything_and_a_start_undoes_it() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.set("dac1", true);
    bench.start();
    bench.driver.standby().unwrap();
    assert_eq!(
        (bench.registers(0x001), bench.registers(0x020)),
        ([0b111, 0b100], [0b10])
    );
    assert_eq!(bench.try_frame(), None);
    bench.start();
    assert!(!bench.frame().truth.mixed);
}

#[test]
fn raw_access_is_by_the_shadow_and_keeps_the_rules() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.start();
    for address in (0..=0x00D).chain(0x040..=0x0A3).chain(0x200..0x210) {
        assert_eq!(
            bench.driver.read_register(address).ok(),
            bench.board.register(address as u16),
            "{address:#x}"
        );
    }
    bench.driver.write_register(0x014, 5).unwrap();
    bench.apply();
    assert_eq!(
        (bench.driver.read_register(0x014), bench.registers(0x014)),
        (Ok(5), [5])
    );

    let writes = bench.board.register_writes();
    for (address, value) in [
        (0x00E, 0),
        (0x0C0, 0),
        (0x400, 0),
        (0x1_0000, 0),
        (0x014, 64),
        (0x200, 0),
    ] {
        assert!(
            matches!(
                bench.driver.write_register(address, value),
                Err(Error::Refused(_))
            ),
            "{address:#x}"
        );
    }
    assert_eq!(bench.board.register_writes(), writes);
}

#[test]
fn a_board_without_a_program_is_refused() {
    let refusal = model()
        .on(&Board {
            ccd: None,
            ..model().usual_board()
        })
        .err()
        .unwrap();
    assert_eq!(refusal.name(), "ccd");
}

/// Table 23: CLPDM and HDIV act while low, and are low until they are enabled.
#[test]
fn signals_that_a_program_leaves_out_are_held_inactive() {
    let program = PROGRESSIVE
        .replace("CLPDM = { low = 250, high = 280 }", "")
        .replace("\"CLPDM\", ", "");
    let mut bench = Bench::new(&program, &[]);
    bench.start();
    for first in [0x026, 0x02C] {
        let [with_clpdm, with_hdiv] = bench.registers(first);
        assert_eq!((with_clpdm >> 5, with_hdiv >> 3 & 1), (1, 1));
    }
}

/// Table 24 has SUBN in bit 0 and FIELD in bit 1, and the register map the reverse.
#[test]
fn the_shutter_is_enabled_and_rests_high_on_either_reading() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.start();
    assert_eq!([bench.registers(0x028), bench.registers(0x02E)], [[3]; 2]);
}

/// Table 10 has 010h to 01Fh wait for RLOAD too. The model does not, so a gain shows the pulse.
#[test]
fn rload_follows_a_new_edge_phase() {
    let mut bench = Bench::new(PROGRESSIVE, &[("afe_update", "rload_rising".into())]);
    bench.start();
    // 008h takes 1, which is 6 dB.
    bench.board.spi().write(&[0x10, 0x20]).unwrap();
    assert_eq!(bench.frame().truth.channel_gains[0], 1.0);
    bench.set("shp_rise", 3);
    bench.apply();
    assert_near(bench.frame().truth.channel_gains[0], 1.995, 0.001);
}

#[test]
fn a_board_on_which_no_frame_would_restart_is_refused() {
    let board = board(PROGRESSIVE, &[("restart_by_vd", false.into())]);
    assert_eq!(model().on(&board).err().unwrap().name(), "restart_by_vd");
}
