//! The datasheet's worked examples, each rule's message, and a fuzz of the format.

use super::*;

const SYNTHETIC: &str = include_str!("../../../boards/ccd/synthetic.toml");
const FIELDS: &str = include_str!("../../../boards/ccd/synthetic-fields.toml");

fn compile(text: &str, role: Role) -> Result<Program, DocumentError> {
    Program::compile(&Document::from_text("ccd.toml", text), role)
}

fn words(program: &Program, address: u16) -> Vec<u32> {
    let block = program
        .blocks
        .iter()
        .find(|block| block.address == address)
        .unwrap();
    block.words.iter().map(|word| word.value).collect()
}

/// The datasheet's fragments. It leaves out A2 to A4, so fillers put them at the addresses of Table 52.
fn fragments() -> Program {
    let filler = |name: &str, words: u32| {
        let pixels = Vec::from_iter(10..9 + words);
        format!("[lines.{name}]\nV0N.low = {pixels:?}\n")
    };
    let fillers = [("gap", 5), ("a2", 13), ("a3", 22), ("a4", 1)]
        .map(|(name, words)| filler(name, words))
        .concat();
    let text = format!(
        r#"
        version = 1
        sensor = {{ columns = 2, rows = 2, tile = "mono", picture = "2x2+0+0", line_pixels = 2592 }}
        shutter = {{ lines = 28, pulse = {{ low = 50, high = 80 }}, fine_pulse = {{ low = 180, high = 210 }} }}
        initial = {{ low = ["V0N", "V1N", "PBLK"], high = ["V2N", "V3N", "V4N", "CLPOB", "CLPDM", "HBLK"] }}
        modes.only = {{ frame = "rows", exposure_ends = {{ line = 34, pixel = 100 }} }}

        [lines.a1]
        CLPOB = {{ low = 10, high = 40 }}
        HBLK = {{ low = 51, high = 241 }}
        V0N = {{ high = 64, low = 100 }}
        V1N = {{ high = 64, low = 150 }}
        CLPDM = {{ low = 250, high = 280 }}
        {fillers}
        [lines.row]
        PBLK = {{ high = 300, low = 302 }}
        [lines.start]
        hs1.start = 561
        [lines.stop]
        hs1.stop = 2432

        [patterns.hs1]
        pixels = 180
        edges = {{ V2N.low = 1, V0N.high = 21, V3N.low = 42, V4N.low = 42, V1N.high = 61 }}

        [frames.table_52]
        lines = 1259
        sequence = [
            {{ line = 1, run = "a1", do = ["initialize", "reset_frame_count"] }},
            {{ line = 33, run = "a2" }},
            {{ line = 34, run = "a3" }},
            {{ line = 35, run = "a4" }},
            {{ line = 36, run = "a1" }},
        ]
        [frames.rows]
        lines = 1259
        sequence = [
            {{ line = 1, run = "start", do = ["initialize", "update"] }},
            {{ line = 2, run = "a4" }},
            {{ line = 80, run = "stop" }},
            {{ line = 81, run = "row" }},
            {{ line = 83, run = "a4" }},
        ]
        "#
    );
    compile(&text, Role::Slave).unwrap()
}

#[test]
fn table_47_is_reproduced() {
    let table = [
        0x03200A, 0x072028, 0x036033, 0x14203F, 0x044040, 0x002064, 0x004096, 0x0760F1, 0x0300FA,
        0x070118, 0x3FFFFF,
    ];
    assert_eq!(words(&fragments(), 0x200), table);
}

/// The seventh word is misprinted there: it calls A1 at address 1, where the first calls it at 0.
#[test]
fn table_52_is_reproduced() {
    let table = [
        0x000001, 0x220001, 0x2E0001, 0x010021, 0x01D022, 0x033023, 0x000024, 0x3E0FFF,
    ];
    assert_eq!(words(&fragments(), 0x180), table);
}

/// The table leaves rows out. Its third word has a delay, which only an edge that shares pixel 42 explains.
#[test]
fn table_57_is_reproduced() {
    let v4n_low_at_42 = 5 << 9 | 42;
    assert_eq!(
        words(&fragments(), 0x100),
        [0x0601, 0x2215, 0x4829, v4n_low_at_42, 0x243D, 0xE0B3]
    );
}

#[test]
fn a_pattern_starts_as_in_table_58() {
    let program = fragments();
    let waves = program.waves(&program.modes[0], 2);
    let first = waves.edges[0];
    assert_eq!(
        (first.line, first.pixel, first.signal.name(), first.high),
        (1, 564, "V2N", false)
    );
    assert!(
        program
            .warnings
            .iter()
            .all(|warning| !warning.message.contains("cuts a cycle"))
    );
}

#[test]
fn the_shutter_is_set_as_in_tables_74_to_76() {
    let program = compile(SYNTHETIC, Role::Master).unwrap();
    let changes = |lines| program.shutter.changes(lines, 34, 1259);
    assert_eq!(changes(2), [(1, 0), (4, 1), (31, 3), (32, 0)]);
    assert_eq!(changes(6), [(1, 1), (27, 3), (28, 0), (1259, 1)]);
    assert_eq!(changes(1229), [(1, 0), (36, 1), (63, 3), (64, 0)]);
    assert_eq!(program.shutter_lines(&program.modes[0]), 1..=1230);
}

#[test]
fn the_programs_that_ship_have_no_warnings() {
    for (text, role) in [
        (SYNTHETIC, Role::Master),
        (SYNTHETIC, Role::Slave),
        (FIELDS, Role::Master),
    ] {
        assert_eq!(compile(text, role).unwrap().warnings, []);
    }
}

/// `text` with its first `old` replaced, and the line that is marked by `#!`, or else the changed one.
fn edited(text: &str, old: &str, new: &str) -> (String, usize) {
    let start = text.find(old).unwrap_or_else(|| panic!("no {old}"));
    let text = text.replacen(old, new, 1);
    let line = 1 + text[..text.find("#!").unwrap_or(start)]
        .matches('\n')
        .count();
    (text, line)
}

#[test]
#[rustfmt::skip]
fn a_broken_rule_is_named_with_its_line() {
    let many = Vec::from_iter(300..800);
    let long_pattern = format!("[patterns.long]\npixels = 100\nedges.V0N.low = {:?}\n[events]", Vec::from_iter(1..33));
    let long_line = format!("[lines.long]\nV0N.low = {many:?}\n[lines.start_sweep]");
    for (text, old, new, expected) in [
        (SYNTHETIC, "version = 1", "version = 2", "reads version 1"),
        (SYNTHETIC, "columns = 680", "colums = 680", "unknown field `colums`"),
        (SYNTHETIC, "\"rggb\"", "\"rgb\"", "no tile `rgb`; use one of rggb"),
        (SYNTHETIC, "640x480+16+8", "640x480+48+8", "within 680x488+0+0"),
        (SYNTHETIC, "16x480+0+8", "18x480+0+8", "overlaps the picture"),
        (SYNTHETIC, "low = 180,", "low = 80,", "SUBN's edge 3 of 4, which ascend, cannot be 80; use 81 to"),
        (SYNTHETIC, "CLPOB = { low = 10", "CLPOB = { low = 9", "CLPOB low cannot be 9; use 10 to 971"),
        (SYNTHETIC, "high = 900", "high = 972", "VD high cannot be 972; use 10 to 971"),
        (SYNTHETIC, "high = 40", "high = 16", "CLPOB is low for 6 pixels"),
        (SYNTHETIC, "V0N = { high = 64", "V0N = { high = 100", "V0N low and V0N high are both at pixel 100"),
        (SYNTHETIC, "V0N = { high", "V13N = { high", "no line signal `V13N`"),
        (SYNTHETIC, "V0N = { high", "SUBN = { high", "no line signal `SUBN`"),
        (SYNTHETIC, "V0N = { high", "V4N = { high", "V4N has no initial level"),
        (SYNTHETIC, "V0N = { high = 64", "V0N = { high = 10", "V0N high at pixel 10 of `picture` finds no free word"),
        (SYNTHETIC, "V5N = { low = 64", "V5N = { low = 100", "V5N low at pixel 100 of `read_all` finds no free word"),
        (SYNTHETIC, "[lines.start_sweep]", &long_line, "all templates share 512"),
        (SYNTHETIC, "low = 961", "low = 960", "PBLK is high for 679 pixels"),
        (SYNTHETIC, "sweep = { start", "swep = { start", "no pattern `swep`; use one of sweep"),
        (SYNTHETIC, "sweep = { start = 561 }", "sweep.start = 561\nV0N.low = 600 #!", "V0N low comes on line 35 of frame `zoom`, while pattern `sweep`"),
        (SYNTHETIC, "pixels = 180", "pixels = 513", "use 3 to 512"),
        (SYNTHETIC, "edges.V2N", "edges.P2", "no high-speed signal `P2`"),
        (SYNTHETIC, "low = 141", "low = 180", "V1N low cannot be 180; use 1 to 179"),
        (SYNTHETIC, "[events]", &long_pattern, "has 32 edges; the chip holds 31"),
        (SYNTHETIC, "lines = 1259", "lines = 4095", "use 2 to 4094"),
        (SYNTHETIC, "line = 35,", "line = 34,", "give each line once"),
        (SYNTHETIC, "line = 524", "line = 1260", "use 1 to 1259"),
        (SYNTHETIC, "run = \"read_all\"", "run = \"read\"", "no line template `read`"),
        (SYNTHETIC, "line = 2, run = \"blank\"", "line = 2, run = \"blank\", do = [\"initialize\"]", "belong on line 1"),
        (SYNTHETIC, "\"update\", ", "", "needs do = [\"initialize\", \"update\"]"),
        (SYNTHETIC, "line = 2, run = \"blank\"", "line = 2, run = \"blank\", do = [\"end_event\"]", "no event to end"),
        (SYNTHETIC, "frame = \"half\"", "frame = \"full\"", "raises PBLK on 488 lines, but mode `monitor` has 244"),
        (SYNTHETIC, "wait = \"wait\"", "wait = \"half\"", "which a `wait` frame must not"),
        (SYNTHETIC, "row_step = 2", "row_step = 3", "multiples of 6"),
        (FIELDS, "[0, 2, 1, 3]", "[0, 2, 2, 3]", "2, 3 or 4 fields"),
        (FIELDS, "[0, 2, 1, 3]", "[0, 2, 1]", "after 4 pulses of VD"),
        (FIELDS, "{ line = 1259, level", "{ frame = 64, line = 1259, level", "frame of SUBSW1 cannot be 64; use 1 to 63"),
        (FIELDS, "{ line = 1754, level", "{ line = 1000, level", "must ascend"),
        (FIELDS, "pixel = 170, level", "level", "needs a `pixel`"),
    ] {
        let (text, line) = edited(text, old, new);
        let error = compile(&text, Role::Master).unwrap_err().to_string();
        assert!(error.starts_with(&format!("ccd.toml:{line}: ")) && error.contains(expected), "{new}: {error}");
    }
}

#[test]
#[rustfmt::skip]
fn a_rule_that_spans_the_program_blames_what_it_breaks() {
    for (text, old, new, blamed, expected) in [
        (SYNTHETIC, "line = 322, run = \"blank\"", "line = 630, run = \"start_sweep\"", "sweep = { start", "still runs when frame `zoom` ends"),
        (SYNTHETIC, ", do = [\"end_event\"]", "", "start_event_1", "never ends"),
        (SYNTHETIC, "line = 81,", "line = 76,", "[modes.zoom]", "up to 248 rows away, but event 1 counts 221"),
        (SYNTHETIC, "HD = { low = 12, high = 48 }", "", "[lines.sync]", "does not pulse HD"),
        (SYNTHETIC, "VD = { low = 12, high = 900 }", "", "PBLK = {", "before VD has fallen"),
        (FIELDS, "line = 1754, run = \"blank\"", "line = 1754, run = \"blank\", do = [\"update\", \"update\", \"update\"]", "[frames.four_fields]", "takes 17 words"),
        (FIELDS, "points.MSHUT = [", "points.MSHUT = [{ line = 9, pixel = 50, level = \"low\" }, ", "exposure_ends", "keeps MSHUT closed until line 9"),
        (FIELDS, "line = 1754, run", "line = 1753, run", "fields = [0, 2", "fields of 122 and of 121 rows"),
    ] {
        let text = text.replacen(old, new, 1);
        let error = compile(&text, Role::Master).unwrap_err();
        assert!(error.message.contains(expected), "{error}");
        assert!(text.lines().nth(error.line.unwrap() - 1).unwrap().contains(blamed), "{error}");
    }
    assert!(compile(FIELDS, Role::Slave).unwrap_err().message.contains("a slave's VD starts line 1"));
}

#[test]
#[rustfmt::skip]
fn what_is_doubtful_gets_a_warning() {
    for (old, new, expected) in [
        ("P2 = { low = 100", "P2 = { low = 60", "P2 is low while V3N is high, from pixel 60 of line 34"),
        ("stop = 488", "stop = 580", "cuts a cycle of the pattern short"),
        ("[lines.blank]", "[lines.spare]\n[lines.blank]", "`spare` takes up memory"),
        ("line = 34, pixel = 170", "line = 33, pixel = 170", "exposures may be misreported"),
    ] {
        let (text, line) = edited(SYNTHETIC, old, new);
        let warnings = compile(&text, Role::Master).unwrap().warnings;
        assert!(matches!(&warnings[..], [only] if only.line == Some(line) && only.message.contains(expected)), "{warnings:?}");
    }
}

/// Swaps numbers, names and lines at random. What compiles must also plan and draw.
#[test]
fn no_mangled_program_panics() {
    const NUMBERS: [&str; 14] = [
        "0",
        "1",
        "2",
        "3",
        "10",
        "16",
        "-1",
        "511",
        "971",
        "4094",
        "8191",
        "4294967295",
        "[]",
        "1.5",
    ];
    let mut state = 0x9E37_79B9_7F4A_7C15_u64;
    let mut below = |bound: usize| {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    let mut accepted = 0;
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap());
    for round in 0..rounds {
        let code = [SYNTHETIC, FIELDS][round % 2]
            .lines()
            .filter(|line| !line.starts_with('#') && !line.is_empty());
        let mut lines: Vec<String> = code.map(String::from).collect();
        for _ in 0..=below(2) {
            let (target, other) = (below(lines.len()), lines[below(lines.len())].clone());
            let mut token = |line: &str| {
                let tokens: Vec<_> = line
                    .split(|c: char| !c.is_alphanumeric() && c != '_')
                    .filter(|token| !token.is_empty())
                    .collect();
                let numbers: Vec<_> = tokens
                    .iter()
                    .copied()
                    .filter(|token| token.parse::<u32>().is_ok())
                    .collect();
                let pool = if numbers.is_empty() { tokens } else { numbers };
                pool.get(below(pool.len().max(1)))
                    .copied()
                    .unwrap_or("]")
                    .to_owned()
            };
            let (old, foreign) = (token(&lines[target]), token(&other));
            lines[target] = match below(6) {
                0 => String::new(),
                1 => other,
                2 => lines[target].replacen(&old, &foreign, 1),
                _ => lines[target].replacen(&old, NUMBERS[below(NUMBERS.len())], 1),
            };
        }
        let model = crate::vsp01m::VSP01M01;
        let document = Document::from_text("ccd.toml", &lines.join("\n"));
        let Ok(program) = Program::compile(&document, Role::Master) else {
            continue;
        };
        accepted += 1;
        program.waves(
            &program.modes[below(program.modes.len())],
            below(5000) as u32,
        );
        let chip = model
            .on(&crate::Board {
                ccd: Some(document),
                ..model.usual_board()
            })
            .unwrap();
        for mode in &program.modes {
            let mut settings = crate::Settings::defaults(&*chip);
            settings.controls.set("vsp01m.mode", mode.name.as_str());
            let layout = chip.plan(&settings).unwrap().layout;
            assert_eq!(
                crate::check_window(layout.picture, (2, 2), (layout.width, layout.height)),
                Ok(())
            );
        }
    }
    assert!(
        accepted > rounds / 40,
        "only {accepted} programs got past the checks"
    );
}

/// Table 64: its counter starts from 6.
#[test]
fn a_slave_has_no_point_on_a_pixel_that_it_never_counts() {
    let text = format!("{SYNTHETIC}points.STROBE = [{{ line = 4, pixel = 5, level = \"high\" }}]");
    assert!(compile(&text, Role::Master).is_ok());
    let error = compile(&text, Role::Slave).unwrap_err();
    assert!(error.message.contains("use 10 to 971"), "{error}");
}
