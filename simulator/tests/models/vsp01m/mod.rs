//! The VSP01M, run with the datasheet's words and with a program assembled here.

mod pictures;
mod rules;
mod waveforms;

use std::time::Duration;

use bayerd_simulator::{Board, Clock, Edge, Options, Scene};
use embedded_hal::digital::OutputPin;
use embedded_hal::spi::SpiDevice;

use crate::rig::{Shot, noiseless};

const LINE_US: f64 = 27.0;
const FRAME: Duration = Duration::from_micros(27 * 1259);

// Terminal numbers (Table 23).
const V0N: u32 = 1;
const V1N: u32 = 2;
const V3N: u32 = 4;
const V5N: u32 = 6;
const P2: u32 = 18;
const P3: u32 = 19;
const P4: u32 = 20;
const P5: u32 = 21;
const CLPOB: u32 = 25;
const PBLK: u32 = 26;
const HBLK: u32 = 27;
const VD: u32 = 29;
const HD: u32 = 30;

// VA instructions (Table 51), which lack only their line.
const INITIALIZE: u32 = 0x22_0000;
const R_UPDATE: u32 = 0x26_0000;
const START_EVENT_1: u32 = 0x28_0000;
const START_EVENT_2: u32 = 0x2A_0000;
const END_EVENT: u32 = 0x2C_0000;
const COUNTER_RESET: u32 = 0x2E_0000;
const EOF: u32 = 0x3E_0000;

// HA instructions (Table 46), which lack only their pixel.
const START_HS_1: u32 = 0x07_E000;
const STOP_HS: u32 = 0x17_E000;
const EOL: u32 = 0x3F_E000;

// Calls of the templates in `Program::progressive`, each of which has 32 words of room.
const IDLE: u32 = 0x00 << 12;
const SYNC: u32 = 0x20 << 12;
const GATE: u32 = 0x40 << 12;
const PICTURE: u32 = 0x60 << 12;
const SPARE: [u32; 2] = [0x80 << 12, 0xA0 << 12];

fn low(terminal: u32, pixel: u32) -> u32 {
    terminal << 13 | pixel
}

fn high(terminal: u32, pixel: u32) -> u32 {
    1 << 18 | low(terminal, pixel)
}

fn pulse(terminal: u32, falls: u32, rises: u32) -> [u32; 2] {
    [low(terminal, falls), high(terminal, rises)]
}

/// Opens the gates of these P signals together, up to pixel 503.
fn gate_pulse(gates: &[u32]) -> Vec<u32> {
    let delayed = |word: u32, delay: u32| (word - delay) | delay << 20;
    let mut words = [pulse(V3N, 300, 600), pulse(V5N, 301, 601)].concat();
    for (delay, &gate) in (0..).zip(gates) {
        words.extend(pulse(gate, 403, 503).map(|word| delayed(word, delay)));
    }
    words
}

/// The contents of the three memories, each from its first address.
#[derive(Clone)]
struct Program {
    master: bool,
    hs: Vec<u32>,
    va: Vec<u32>,
    ha: Vec<u32>,
}

impl Program {
    /// The synthetic CCD's nominal timing.
    fn progressive(master: bool) -> Self {
        let mut program = Self {
            master,
            hs: Vec::new(),
            va: Vec::new(),
            ha: vec![0; 0xC0],
        };
        let vd = pulse(VD, 12, 900);
        program.template(IDLE, &[]);
        program.template(SYNC, if master { &vd } else { &[] });
        program.template(GATE, &gate_pulse(&[P2, P3, P4, P5]));
        program.template(PICTURE, &Self::picture_line());
        program.frame(
            0,
            &[
                SYNC | 1,
                INITIALIZE | 1,
                R_UPDATE | 1,
                COUNTER_RESET | 1,
                IDLE | 2,
                GATE | 34,
                IDLE | 35,
                PICTURE | 36,
                IDLE | 524,
            ],
        );
        program
    }

    fn picture_line() -> Vec<u32> {
        [
            pulse(CLPOB, 10, 40),
            pulse(HBLK, 51, 241),
            pulse(V0N, 100, 63),
            pulse(V1N, 150, 64),
            pulse(PBLK, 961, 281),
        ]
        .concat()
    }

    /// Adds a master's HD and the EOL, and sorts by pixel.
    fn template(&mut self, call: u32, words: &[u32]) {
        let mut words = words.to_vec();
        if self.master {
            words.extend(pulse(HD, 11, 45));
        }
        words.push(EOL | if self.master { 971 } else { 8191 });
        words.sort_by_key(|word| word & 0x1FFF);
        self.ha[(call >> 12) as usize..][..words.len()].copy_from_slice(&words);
    }

    /// Adds the EOF.
    fn frame(&mut self, number: usize, words: &[u32]) {
        self.va.resize(self.va.len().max(16 * number + 16), 0);
        let slot = &mut self.va[16 * number..];
        slot[..words.len()].copy_from_slice(words);
        slot[words.len()] = EOF | if self.master { 1260 } else { 4095 };
    }
}

struct Vsp(Board);

impl Vsp {
    fn new(model: &str, options: Options, scene: Scene) -> Self {
        Self(Board::new(model, 36_000_000, options, scene, Clock::new_virtual()).unwrap())
    }

    /// A 12-bit chip without noise, looking at an even grey.
    fn plain() -> Self {
        Self::new("vsp01m02", noiseless(), Scene::flat())
    }

    /// One chip-select period.
    fn send(&self, address: u32, words: &[u32]) {
        let width = match address {
            ..0x100 => 6,
            0x100..0x180 => 16,
            _ => 22,
        };
        let bits_of = |value: u32, width| (0..width).map(move |bit| (value >> bit & 1) as u8);
        let data = words.iter().flat_map(|&word| bits_of(word, width));
        let bits: Vec<_> = bits_of(address, 10).chain(data).collect();
        let byte =
            |bits: &[u8]| bits.iter().fold(0, |byte, bit| byte << 1 | bit) << (8 - bits.len());
        let bytes: Vec<_> = bits.chunks(8).map(byte).collect();
        self.0.spi().write(&bytes).unwrap();
    }

    fn write(&self, registers: &[(u32, u32)]) {
        for &(address, value) in registers {
            self.send(address, &[value]);
        }
    }

    fn write_wide(&self, address: u32, count: u32, value: u64) {
        for index in 0..count {
            self.send(address + index, &[(value >> (6 * index)) as u32 & 0x3F]);
        }
    }

    /// Enables every pin, with V0N, V1N, PBLK and the outputs beyond SUBN resting low.
    fn load(self, program: &Program) -> Self {
        self.write(&[(0x000, 0x08), (0x034, if program.master { 0 } else { 6 })]);
        self.write_wide(0x023, 6, 0xF_FFFF_FFFF);
        self.write_wide(0x029, 6, 0x0_BDFF_FFFC);
        // Table 67.
        for (index, point) in (0..).zip([50, 1 << 13 | 80, 180, 1 << 13 | 210]) {
            self.write_wide(0x08C + 3 * index, 3, point);
        }
        for (address, words) in [
            (0x100, &program.hs),
            (0x180, &program.va),
            (0x200, &program.ha),
        ] {
            if !words.is_empty() {
                self.send(address, words);
            }
        }
        self
    }

    fn start(self, program: &Program) -> Self {
        self.0.record_edges();
        self.write(&[(0x020, if program.master { 0x03 } else { 0x01 })]);
        self
    }

    fn run(self, program: &Program) -> Self {
        self.load(program).start(program)
    }

    /// A master that exposes for 370 lines, which is 10 ms, with its first frames gone.
    fn streaming(self) -> Self {
        let vsp = self.run(&Program::progressive(true));
        vsp.shutter([(1, 0), (895, 1), (922, 3), (923, 0)]);
        Shot::after(&vsp.0, 1);
        vsp
    }

    /// Each line and the pattern from there on.
    fn shutter(&self, changes: [(u64, u64); 4]) {
        for (index, (line, pattern)) in (0..).zip(changes) {
            self.write_wide(0x098 + 3 * index, 3, pattern << 12 | line);
        }
    }

    /// A point of MSHUT or STROBE.
    fn point(&self, address: u32, frame: u64, line: u64, pixel: u64, level: u64) {
        self.write_wide(address, 6, level << 31 | frame << 25 | line << 13 | pixel);
    }

    fn drive(&self, pin: &str, high: bool) {
        self.0.pin(pin).unwrap().set_state(high.into()).unwrap();
    }

    fn edges_of(&self, span: Duration) -> Vec<Edge> {
        self.0.clock().sleep(span);
        self.0.take_edges()
    }
}
