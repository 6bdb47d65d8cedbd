use bayerd_simulator::ExternalSync;

use super::*;
use crate::rig::assert_no_violations;

const TABLE_47: [u32; 11] = [
    0x03200A, 0x072028, 0x036033, 0x14203F, 0x044040, 0x002064, 0x004096, 0x0760F1, 0x0300FA,
    0x070118, 0x3FFFFF,
];
const TABLE_52: [u32; 8] = [
    0x000001, 0x220001, 0x2E0001, 0x010021, 0x01D022, 0x033023, 0x000024, 0x3E0FFF,
];
const TABLE_57: [u32; 5] = [0x0601, 0x2215, 0x4829, 0x243D, 0xE0B3];

/// The line, pixel and level of one signal's edges.
fn trace(edges: &[Edge], signal: &str) -> Vec<(u16, u16, bool)> {
    let own = edges.iter().filter(|edge| edge.signal == signal);
    own.map(|edge| (edge.line, edge.pixel, edge.high)).collect()
}

#[test]
fn bytes_become_words_least_significant_bit_first() {
    let vsp = Vsp::plain();
    for bytes in [&[0x00, 0xA0, 0x18, 0x00][..], &[0x00, 0x54, 0x01, 0x30]] {
        vsp.0.spi().write(bytes).unwrap();
    }
    assert_no_violations(&vsp.0);
    vsp.0.spi().write(&[0x04, 0x22]).unwrap();
    assert_eq!(
        [0x100, 0x101, 0x200, 0x020, 0x021].map(|address| vsp.0.register(address).unwrap()),
        [0x0601, 0, 0x03200A, 0x11, 0]
    );
}

#[test]
fn the_padding_of_four_registers_overwrites_a_fifth() {
    let vsp = Vsp::plain();
    vsp.send(0x029, &[1, 2, 3]);
    assert_eq!(vsp.0.register(0x02C), Some(0x3F));
    vsp.send(0x029, &[1, 2, 3, 4]);
    assert_eq!(
        [0x02C, 0x02D, 0x02E].map(|address| vsp.0.register(address).unwrap()),
        [4, 0, 0x3F]
    );
}

#[test]
fn tables_47_and_52_give_their_figures() {
    let mut program = Program::progressive(false);
    program.va = TABLE_52.to_vec();
    program.ha[..11].copy_from_slice(&TABLE_47);
    // The datasheet leaves out A2 to A4; here, each has a pulse at its own address.
    for address in [0x10, 0x1D, 0x33] {
        let [falls, rises] = pulse(16, address, 500);
        program.ha[address as usize..][..3].copy_from_slice(&[falls, rises, 0x3FFFFF]);
    }
    let vsp = Vsp::plain().run(&program);
    let edges = vsp.edges_of(FRAME * 3 / 2);
    for line in [2, 32, 36, 500] {
        let on_line = edges.iter().filter(|edge| edge.line == line);
        let seen: Vec<_> = on_line
            .map(|edge| (edge.pixel, edge.signal, edge.high))
            .collect();
        #[rustfmt::skip]
        assert_eq!(seen, [
            (10, "CLPOB", false), (40, "CLPOB", true), (51, "HBLK", false), (64, "V0N", true),
            (64, "V1N", true), (100, "V0N", false), (150, "V1N", false), (241, "HBLK", true),
            (250, "CLPDM", false), (280, "CLPDM", true),
        ]);
    }
    let falls: Vec<_> = trace(&edges, "P0").into_iter().step_by(2).collect();
    assert_eq!(
        falls,
        [(33, 0x10, false), (34, 0x1D, false), (35, 0x33, false)]
    );
    assert_no_violations(&vsp.0);
}

/// Table 58's start and stop, on a slave whose lines have 2592 clocks.
fn sweep(pattern: &[u32], event: Option<u32>, registers: &[(u32, u32)]) -> Vec<Edge> {
    let mut program = Program::progressive(false);
    program.hs = pattern.to_vec();
    program.template(SPARE[0], &[START_HS_1 | 561]);
    program.template(SPARE[1], &[STOP_HS | 2432]);
    let mut frame = vec![
        INITIALIZE | 1,
        SPARE[0] | 1,
        IDLE | 2,
        SPARE[1] | 80,
        IDLE | 81,
    ];
    if let Some(event) = event {
        frame.insert(1, event | 1);
        frame.push(END_EVENT | 81);
    }
    program.frame(0, &frame);
    let external_sync = Some(ExternalSync {
        line_clocks: 2592,
        frame_lines: 100,
    });
    let options = Options {
        external_sync,
        ..noiseless()
    };
    let vsp = Vsp::new("vsp01m01", options, Scene::flat()).load(&program);
    vsp.write(&[(0x000, 0), (0x08C, 0)]);
    vsp.write(registers);
    let vsp = vsp.start(&program);
    // The second VD of the source, and 90 lines.
    let edges = vsp.edges_of(Duration::from_nanos(
        1_000_000_000 + 190 * 72_000 - vsp.0.clock().now_ns(),
    ));
    assert_no_violations(&vsp.0);
    edges
}

#[test]
fn table_57_starts_three_pixels_late() {
    let edges = sweep(&TABLE_57, None, &[]);
    let swept = edges.iter().filter(|edge| edge.pixel > 0);
    assert_eq!(
        swept
            .map(|edge| (edge.signal, edge.pixel, edge.high))
            .collect::<Vec<_>>(),
        [
            ("V2N", 564, false),
            ("V0N", 584, true),
            ("V3N", 605, false),
            ("V1N", 624, true)
        ]
    );
}

#[test]
fn table_58_stops_on_count_180() {
    // V2N falls at count 1 and rises at 177 + 3.
    let edges = trace(&sweep(&[0x0601, 0xE6B1, 0xE0B3], None, &[]), "V2N");
    assert_eq!(
        edges[..3],
        [(1, 564, false), (1, 743, true), (1, 744, false)]
    );
    assert_eq!(edges.last(), Some(&(80, 2435, true)));
    assert_eq!(edges.len(), 2 * (79 * 2592 + 2436 - 564) / 180);
}

#[test]
fn an_event_lets_through_the_transfers_from_its_start_to_its_stop() {
    for (event, counts, start, stop) in [
        (START_EVENT_1, 0x037, 0, 29),
        (START_EVENT_1, 0x037, 2, 5),
        (START_EVENT_2, 0x03B, 7, 40),
    ] {
        let registers = [
            (0x030, 0x04),
            (0x033, 3),
            (counts, start),
            (counts + 2, stop),
        ];
        let edges = trace(
            &sweep(&[0x0601, 0x2650, 0xE0B3], Some(event), &registers),
            "V2N",
        );
        assert_eq!(edges[0], (1, 564 + 180 * start as u16, false));
        assert_eq!(edges.len() as u32, 2 * (stop - start));
    }
}

#[test]
fn a_masters_line_is_shortened_by_its_preset_and_a_delay_can_cross_its_end() {
    let mut program = Program::progressive(true);
    program.template(SPARE[0], &[3 << 20 | low(16, 970)]);
    program.frame(0, &[INITIALIZE | 1, SYNC | 1, SPARE[0] | 2, IDLE | 3]);
    let vsp = Vsp::plain().load(&program);
    vsp.write(&[(0x000, 0), (0x034, 9)]);
    let edges = vsp.start(&program).edges_of(FRAME * 3 / 2);
    assert_eq!(trace(&edges, "P0")[0], (3, 10, false));
    let vd = edges
        .iter()
        .filter(|edge| edge.signal == "VD" && !edge.high);
    let times: Vec<_> = vd.map(|edge| edge.time_ns).collect();
    assert_eq!(times[1] - times[0], 1259 * 963 * 1000 / 36);
}

#[test]
fn the_three_shutter_cases_pulse_on_their_lines() {
    for (changes, lines) in [
        (
            [(1, 0), (4, 1), (31, 3), (32, 0)],
            (4..32).collect::<Vec<_>>(),
        ),
        (
            [(1, 1), (27, 3), (28, 0), (1259, 1)],
            (1..28).chain([1259]).collect(),
        ),
        ([(1, 0), (36, 1), (63, 3), (64, 0)], (36..64).collect()),
    ] {
        let program = Program::progressive(true);
        let vsp = Vsp::plain().load(&program);
        vsp.shutter(changes);
        let last = changes.iter().find(|change| change.1 == 3).unwrap().0 as u16;
        let expected = lines.into_iter().flat_map(|line| {
            let points = [(50, false), (80, true), (180, false), (210, true)];
            let used = points.into_iter().take(if line == last { 4 } else { 2 });
            used.map(move |(pixel, high)| (line, pixel, high))
        });
        let edges = vsp.start(&program).edges_of(FRAME);
        assert_eq!(trace(&edges, "SUBN"), expected.collect::<Vec<_>>());
    }
}

#[test]
fn points_fire_in_the_frames_counted_from_a_trigger() {
    let mut program = Program::progressive(true);
    program.frame(0, &[INITIALIZE | 1, SYNC | 1, R_UPDATE | 1, IDLE | 2]);
    program.frame(1, &[SYNC | 1, R_UPDATE | 1, IDLE | 2]);
    let vsp = Vsp::plain().run(&program);
    vsp.write(&[(0x021, 0x18), (0x022, 0x05), (0x036, 1)]);
    vsp.edges_of(FRAME * 3);
    // Tables 78, 80 and 82.
    vsp.write_wide(0x07C, 4, 1 << 18 | 1 << 12 | 1259);
    vsp.write_wide(0x080, 4, 2 << 12 | 35);
    vsp.send(0x040, &[0x04, 0x0E, 0x0A, 0x27, 0x02, 0x02]);
    vsp.point(0x046, 1, 1259, 400, 0);
    vsp.point(0x04C, 1, 1257, 200, 1);
    vsp.point(0x052, 2, 1, 500, 0);
    vsp.point(0x058, 2, 4, 800, 1);
    vsp.point(0x05E, 2, 31, 300, 0);
    // The counter sticks at 63, and does not come round to them.
    assert_eq!(trace(&vsp.edges_of(FRAME * 70), "STROBE"), []);
    vsp.drive("trigger", true);
    vsp.drive("trigger", false);
    let edges = vsp.edges_of(FRAME * 4);
    assert_eq!(trace(&edges, "SUBSW1"), [(1259, 0, true), (35, 0, false)]);
    assert_eq!(
        trace(&edges, "MSHUT"),
        [(1253, 900, true), (1259, 400, false)]
    );
    assert_eq!(
        trace(&edges, "STROBE"),
        [
            (1257, 200, true),
            (1, 500, false),
            (4, 800, true),
            (31, 300, false)
        ]
    );
    assert!(edges.iter().all(|edge| edge.frame == 1));
    assert_no_violations(&vsp.0);
}

#[test]
fn field_follows_the_phase_of_vd_or_the_register() {
    let mut program = Program::progressive(true);
    program.template(SPARE[0], &pulse(VD, 497, 900));
    program.frame(
        0,
        &[
            SYNC | 1,
            INITIALIZE | 1,
            IDLE | 2,
            SPARE[0] | 630,
            IDLE | 631,
        ],
    );
    let vsp = Vsp::plain().run(&program);
    let edges = vsp.edges_of(FRAME * 5 / 4);
    assert_eq!(trace(&edges, "FIELD"), [(631, 0, true), (2, 0, false)]);
    vsp.write(&[(0x022, 0x19)]);
    assert!(matches!(
        trace(&vsp.edges_of(FRAME * 2), "FIELD")[..],
        [(_, 0, true)]
    ));
}
