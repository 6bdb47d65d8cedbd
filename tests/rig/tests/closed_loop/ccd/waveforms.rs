//! What a program says is what the model's pins do.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use bayerd_drivers::Rect;
use bayerd_drivers::ccd::{Program, Role};
use bayerd_drivers::document::Document;
use bayerd_simulator::{ExternalSync, Options};

use super::bench::{Bench, FIELDS, PROGRESSIVE, noiseless};

/// Line, pixel, signal and level.
type Edge = (u32, u32, &'static str, bool);

const VERTICAL: [&str; 13] = [
    "V0N", "V1N", "V2N", "V3N", "V4N", "V5N", "V6N", "V7N", "V8N", "V9N", "V10N", "V11N", "V12N",
];
const OTHERS: [&str; 4] = ["P0", "CLPDM", "HBLK", "HDIV"];
const FRAME_LINES: u32 = 24;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u32) -> u32 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 33) as u32 % bound
    }

    /// Clusters of up to four edges on two neighbouring pixels, the last of which may be `last`.
    fn edges(
        &mut self,
        signals: &[&'static str],
        first: u32,
        last: u32,
    ) -> Vec<(u32, &'static str, bool)> {
        let mut edges = Vec::new();
        let mut pixel = last - self.below(2);
        for _ in 0..=self.below(6) {
            let offset = self.below(signals.len() as u32) as usize;
            let room = if pixel == last { 3 } else { 4 };
            for index in 0..=self.below(room) as usize {
                let early = u32::from(index > 0) * self.below(2);
                edges.push((
                    pixel - early,
                    signals[(offset + index) % signals.len()],
                    self.below(2) == 1,
                ));
            }
            pixel = pixel.saturating_sub(4 + self.below(2) * self.below(40));
            if pixel < first + 3 {
                break;
            }
        }
        edges.sort_unstable();
        edges
    }
}

fn toml(edges: &[(u32, &str, bool)], prefix: &str) -> String {
    let mut pixels = BTreeMap::<_, Vec<u32>>::new();
    for &(pixel, signal, high) in edges {
        pixels
            .entry((signal, if high { "high" } else { "low" }))
            .or_default()
            .push(pixel);
    }
    pixels
        .iter()
        .map(|((signal, level), pixels)| format!("{prefix}{signal}.{level} = {pixels:?}\n"))
        .collect()
}

/// A legal program, its line length, and the edges that its random part asks for.
fn random_program(seed: u64) -> (String, u32, Vec<Edge>) {
    let mut dice = Dice(seed);
    let longest = [200, 8000][dice.below(2) as usize];
    let length = 150 + dice.below(longest);
    let signals = [&VERTICAL[..], &OTHERS].concat();
    let mut levels: BTreeMap<_, _> = signals
        .iter()
        .map(|&signal| (signal, dice.below(2) == 1))
        .collect();
    let named = |high| {
        Vec::from_iter(
            levels
                .iter()
                .filter(|entry| *entry.1 == high)
                .map(|entry| *entry.0),
        )
    };
    let (low, high) = (
        [named(false), vec!["PBLK"]].concat(),
        [named(true), vec!["HD", "VD"]].concat(),
    );
    let cycle = 12 + dice.below(501);
    let pattern = dice.edges(&VERTICAL, 1, cycle - 1);
    let (start, stop) = (30 + dice.below(length - 31), 30 + dice.below(length - 31));
    let mut text = format!(
        r#"version = 1
        sensor = {{ columns = 2, rows = 2, tile = "mono", picture = "2x2+0+0", line_pixels = {length} }}
        shutter = {{ lines = 2, pulse = {{ low = 50, high = 80 }}, fine_pulse = {{ low = 90, high = 99 }} }}
        initial = {{ low = {low:?}, high = {high:?} }}
        every_line.HD = {{ low = 11, high = 20 }}
        modes.only = {{ frame = "only", exposure_ends = {{ line = 9, pixel = 0 }} }}
        [lines.sync]
        VD = {{ low = 11, high = 20 }}
        [lines.row]
        PBLK = {{ high = 30, low = 32 }}
        [lines.start]
        random.start = {start}
        [lines.blank]
        [lines.stop]
        random.stop = {stop}
        [patterns.random]
        pixels = {cycle}
        {}"#,
        toml(&pattern, "edges.")
    );

    let mut asked = Vec::new();
    for template in 0..4 {
        let edges = dice.edges(&signals, 24, length - 1);
        write!(text, "[lines.t{template}]\n{}", toml(&edges, "")).unwrap();
        for line in [4 + 2 * template, 5 + 2 * template] {
            asked.extend(
                edges
                    .iter()
                    .map(|&(pixel, signal, high)| (line, pixel, signal, high)),
            );
        }
    }
    let cues = [
        (2, "row"),
        (4, "t0"),
        (6, "t1"),
        (8, "t2"),
        (10, "t3"),
        (12, "start"),
        (13, "blank"),
        (20, "stop"),
        (21, "blank"),
    ];
    let cues = cues
        .map(|(line, run)| format!("{{ line = {line}, run = {run:?} }}"))
        .join(", ");
    let first = r#"{ line = 1, run = "sync", do = ["initialize", "update"] }"#;
    write!(
        text,
        "[frames.only]\nlines = {FRAME_LINES}\nsequence = [{first}, {cues}]"
    )
    .unwrap();

    // Table 58: count 1 comes 3 pixels after the start, and the last count 3 after the stop.
    let (first_count, last_count) = (11 * length + start + 3, 19 * length + stop + 3);
    for cycle_start in (first_count..=last_count).step_by(cycle as usize) {
        let timed = pattern
            .iter()
            .map(|&(count, signal, high)| (cycle_start + count - 1, signal, high));
        let played = timed.filter(|edge| edge.0 <= last_count);
        asked.extend(
            played.map(|(time, signal, high)| (time / length + 1, time % length, signal, high)),
        );
    }
    asked.retain(|&(_, _, signal, high)| levels.insert(signal, high) != Some(high));
    asked.sort_unstable();
    (text, length, asked)
}

/// A whole frame from the model, without the edges by which `initialize` undoes the frame before.
fn played(bench: &mut Bench) -> Vec<Edge> {
    bench.driver.start(&bench.settings).unwrap();
    let edges = bench.edges(3.5);
    let mut frames = edges.chunk_by(|one, next| one.line <= next.line);
    let frame = frames
        .nth(1)
        .unwrap()
        .iter()
        .filter(|edge| (edge.line, edge.pixel) >= (1, 10));
    let mut edges: Vec<Edge> = frame
        .map(|edge| (edge.line.into(), edge.pixel.into(), edge.signal, edge.high))
        .collect();
    edges.sort_unstable();
    edges
}

/// What `bayerctl ccd waves` draws, at the shortest exposure.
fn drawn(text: &str, role: Role, mode: usize) -> Vec<Edge> {
    let program = Program::compile(&Document::from_text("ccd.toml", text), role).unwrap();
    let waves = program.waves(&program.modes[mode], 1);
    let mut edges: Vec<Edge> = waves
        .edges
        .iter()
        .map(|edge| (edge.line, edge.pixel, edge.signal.name(), edge.high))
        .collect();
    edges.retain(|edge| role == Role::Master || !["HD", "VD"].contains(&edge.2));
    edges.sort_unstable();
    edges
}

#[track_caller]
fn assert_same(played: &[Edge], expected: &[Edge], context: &str) {
    let difference = played
        .iter()
        .zip(expected)
        .find(|(played, expected)| played != expected);
    assert_eq!(difference, None, "{context}");
    assert_eq!(played.len(), expected.len(), "{context}");
}

#[test]
fn random_programs_give_the_edges_that_they_ask_for() {
    for seed in 0..100 {
        let (text, line_clocks, asked) = random_program(seed);
        let role = [Role::Master, Role::Slave][seed as usize % 2];
        let external_sync = Some(ExternalSync {
            line_clocks,
            frame_lines: FRAME_LINES,
        });
        let mut bench = Bench::with(
            &text,
            &[("slave", (role == Role::Slave).into())],
            Options {
                external_sync,
                ..noiseless()
            },
        );
        bench.settings.exposure_us = 0.0;
        let mut played = played(&mut bench);
        let context = format!("seed {seed}:\n{text}");
        assert_same(&played, &drawn(&text, role, 0), &context);
        played.retain(|edge| !["HD", "VD", "PBLK", "SUBN"].contains(&edge.2));
        assert_same(&played, &asked, &context);
    }
}

#[test]
fn every_mode_that_ships_is_drawn_as_it_plays() {
    for (text, modes) in [
        (PROGRESSIVE, ["normal", "monitor", "zoom"]),
        (FIELDS, ["still", "interlaced", "monitor"]),
    ] {
        for (index, mode) in modes.into_iter().enumerate() {
            let mut bench = Bench::new(text, &[]);
            bench.set("mode", mode);
            bench.settings.window.height = 240;
            bench.settings.exposure_us = 0.0;
            assert_same(&played(&mut bench), &drawn(text, Role::Master, index), mode);
        }
    }
}

#[test]
fn the_strobe_follows_its_control() {
    let mut bench = Bench::new(PROGRESSIVE, &[]);
    bench.set("strobe", "1:4:800:high, 1:31:300:low");
    let strobe: Vec<_> = played(&mut bench)
        .into_iter()
        .filter(|edge| edge.2 == "STROBE")
        .collect();
    assert_eq!(
        strobe,
        [(4, 800, "STROBE", true), (31, 300, "STROBE", false)]
    );

    bench.set("strobe", "off");
    bench.apply();
    assert!(
        bench
            .edges(2.0)
            .iter()
            .all(|edge| edge.signal != "STROBE" || !edge.high)
    );
    for wrong in [
        "on",
        "1:4:800",
        "0:4:800:high",
        "1:1260:0:low",
        "1:5:0:high,1:4:0:low",
    ] {
        bench.set("strobe", wrong);
        assert!(bench.chip.plan(&bench.settings).is_err(), "{wrong}");
    }
}

#[test]
fn event_2_sweeps_the_rows_below_a_zoom_away() {
    let sweep = r#"{ line = 322, run = "sweep_3_rows", do = ["start_event_2"] }, { line = 500, do = ["end_event"], run = "blank" }"#;
    let program = PROGRESSIVE
        .replace(r#"{ line = 322, run = "blank" }"#, sweep)
        .replace(r#", "reset_frame_count""#, "")
        .replace(
            "[lines.blank]",
            "[lines.blank]\n[lines.sweep_3_rows]\nsweep = { start = 300, stop = 839 }",
        );
    let mut bench = Bench::new(&program, &[]);
    bench.set("mode", "zoom");
    bench.settings.window = Rect::new(0, 100, 640, 240);
    let played = played(&mut bench);
    let moves = |lines: Range<u32>| {
        played
            .iter()
            .filter(|edge| lines.contains(&edge.0) && (edge.2, edge.3) == ("V1N", false))
            .count()
    };
    assert_eq!(
        [moves(35..82), moves(82..322), moves(322..631)],
        [8 + 100, 240, 140]
    );
}

/// Table 78's points, within one frame.
#[test]
fn each_substrate_switch_follows_its_own_points() {
    let points =
        r#"points.SUBSW2 = [{ line = 35, level = "high" }, { line = 1259, level = "low" }]"#;
    let program = FIELDS.replace("[modes.still]", &format!("[modes.still]\n{points}"));
    let mut bench = Bench::new(&program, &[]);
    let mut played = played(&mut bench);
    played.retain(|edge| edge.2.starts_with("SUBSW"));
    assert_eq!(
        played,
        [
            (35, 0, "SUBSW2", true),
            (1259, 0, "SUBSW1", true),
            (1259, 0, "SUBSW2", false),
            (1754, 0, "SUBSW1", false)
        ]
    );
    assert_eq!(bench.registers(0x084), [35, 0, 1, 1, 43, 19, 1, 0]);
}

/// Table 4: the counter takes its preset 6 clocks after HD, so 9 brings every edge 3 clocks sooner.
#[test]
fn a_slaves_preset_moves_its_edges() {
    let first_clamp_ns = |preset: i32| {
        let keys = [("slave", true.into()), ("pixel_preset", preset.into())];
        let mut bench = Bench::new(PROGRESSIVE, &keys);
        bench.start();
        let edges = bench.edges(1.0);
        let clamp = |edge: &&bayerd_simulator::Edge| (edge.line, edge.signal) == (2, "CLPOB");
        edges.iter().find(clamp).unwrap().time_ns
    };
    let sooner_ns = first_clamp_ns(6) - first_clamp_ns(9);
    assert_eq!((sooner_ns as f64 * 0.036).round(), 3.0);
}

/// Table 87: TRIG can make the frame that it starts number 1, in place of the frame's own instruction.
#[test]
fn a_snapshot_fires_the_strobe_once_and_only_in_the_frame_that_is_read() {
    let uncounted = PROGRESSIVE.replace(r#", "reset_frame_count""#, "");
    for (program, by_trigger) in [(PROGRESSIVE, false), (uncounted.as_str(), true)] {
        let keys = [("trigger_resets_frame_count", by_trigger.into())];
        let mut bench = Bench::new(program, &keys);
        bench.set("run", "snapshot");
        bench.set("strobe", "1:4:800:high,1:20:300:low");
        bench.board.record_edges();
        bench.start();
        bench.board.clock().sleep(Duration::from_millis(60));
        for _ in 0..2 {
            bench.driver.trigger().unwrap();
            let read_ns = bench.frame().timestamp_ns;
            let mut edges = bench.board.take_edges();
            edges.retain(|edge| edge.signal == "STROBE" && edge.high);
            assert!(edges.len() == 1 && edges[0].time_ns > read_ns, "{edges:?}");
        }
    }
}
