//! Small frames under random faults, controls and clients.

use std::process::Command;
use std::{env, fs, thread};

use bayerd_client::{Format, Frame, Reader, StreamOptions};
use bayerd_drivers::{Rect, Value, Values};
use bayerd_simulator::Fault;
use fastrand::Rng;

use super::{Bench, FAULTS, SECOND, State, setting};

/// In a process of its own, as it watches the process's memory and descriptors.
#[test]
fn a_short_soak() {
    let soaks = ["hdcs1000", "kac00401", "hv7131d", "scm20025", "vsp01m01"].map(|model| {
        let mut soak = Command::new(env::current_exe().unwrap());
        soak.args(["--ignored", "--nocapture", "a_million_frames"]);
        soak.envs([("SOAK_FRAMES", "3000"), ("SOAK_MODEL", model)]);
        // Or glibc's arenas and stacks, kept from render threads that have ended, would count as growth.
        soak.env("MALLOC_ARENA_MAX", "1");
        soak.env("GLIBC_TUNABLES", "glibc.pthread.stack_cache_size=0");
        (model, thread::spawn(move || soak.output().unwrap()))
    });
    for (model, soak) in soaks {
        let output = soak.join().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && report.contains("1 passed"),
            "{model}: {report}{errors}"
        );
    }
}

#[tokio::test]
#[ignore = "takes minutes"]
async fn a_million_frames() {
    let model = env::var("SOAK_MODEL").unwrap_or("kac00401".into());
    let frames = setting("SOAK_FRAMES", 1_000_000);
    let mut soak = Soak::new(&model, setting("SOAK_SEED", 1)).await;
    let early = soak.run(frames / 4).await;
    let late = soak.run(frames - frames / 4).await;
    let counters = soak.bench.camera.counters();
    println!(
        "{counters:?}, {} labels checked; early {early:?}, late {late:?}",
        soak.checked
    );

    assert!(soak.checked > frames / 2 && soak.bench.counter("recoveries") > frames / 1000);
    assert_eq!(late.descriptors, early.descriptors);
    assert!(late.private_kib <= early.private_kib + 512);
}

#[derive(Debug)]
struct Usage {
    descriptors: usize,
    private_kib: u64,
}

struct Soak {
    bench: Bench,
    random: Rng,
    /// Each other client, and whether it reads its frames.
    others: Vec<(Reader, bool)>,
    /// Signal for each microsecond at unity gain, which the unchanging scene fixes.
    response: Option<f64>,
    checked: u64,
}

impl Soak {
    async fn new(model: &str, seed: u64) -> Self {
        let bench = Bench::new(model);
        bench.set("window", "48x24+160+130").await;
        bench.set("ae_min_gain", 1).await;
        bench.set("ae_max_exposure_us", 20_000).await;
        Self {
            bench,
            random: Rng::with_seed(seed),
            others: Vec::new(),
            response: None,
            checked: 0,
        }
    }

    /// Goes on for so many frames, and then lets every client go.
    async fn run(&mut self, frames: u64) -> Usage {
        let mut witness = self.bench.raw_stream();
        let mut last = None;
        for _ in 0..frames {
            let end = self.bench.now() + 30 * SECOND;
            let frame = self
                .bench
                .frame_before(end, &mut witness)
                .await
                .expect("no recovery");
            let record = frame.record();
            if let Some((sequence, timestamp_ns)) =
                last.replace((record.sequence, record.timestamp_ns))
            {
                assert_eq!(record.sequence, sequence + 1 + record.dropped);
                assert!(record.timestamp_ns > timestamp_ns);
            }
            self.check_label(&frame);
            for (other, _) in self.others.iter_mut().filter(|(_, reads)| *reads) {
                while other.try_frame().unwrap().is_some() {}
            }
            match self.random.u32(..200) {
                0..20 => self.change_a_control().await,
                20..24 => self.change_a_client(),
                24 => self.inject_a_fault(),
                _ => {}
            }
        }
        self.others.clear();
        self.bench.pass(30 * SECOND, &mut witness).await;
        drop(witness);
        while self.bench.camera.outlet.stream_count() > 0 {
            tokio::task::yield_now().await;
        }
        // A running camera has buffers of its own, and their number varies.
        while self.bench.state() != State::Idle {
            self.bench.turn(SECOND).await;
        }
        self.bench.camera.keeper.finish(60 * SECOND).await;
        usage()
    }

    fn check_label(&mut self, frame: &Frame) {
        let record = frame.record();
        let width = record.width as usize;
        let samples = frame.data().chunks(record.stride as usize / width);
        let samples = Vec::from_iter(
            samples.map(|bytes| bytes.iter().rev().fold(0, |a, &b| a << 8 | u32::from(b))),
        );
        assert_eq!(samples.len(), width * record.height as usize);
        let (mut sum, mut brightest) = (0.0, 0);
        for (i, &code) in samples.iter().enumerate() {
            let site = i / width % 2 * 2 + i % 2;
            sum += (f64::from(code) - record.black_level[site]) / record.channel_gains[site];
            brightest = brightest.max(code);
        }
        if record.uncertain {
            return;
        }
        assert!(brightest < record.white_level, "{record:?}");
        let response = sum / samples.len() as f64 / record.exposure_us;
        let error = response / *self.response.get_or_insert(response) - 1.0;
        assert!(
            error.abs() < 0.03,
            "the pixels are {error:+.3} off: {record:?}"
        );
        self.checked += 1;
    }

    /// Within what keeps the grey scene well above the noise, and below clipping.
    async fn change_a_control(&mut self) {
        let random = &mut self.random;
        let window = Rect::new(
            random.u32(156..164),
            random.u32(128..132),
            2 * random.u32(20..28),
            24,
        );
        let (name, value): (_, Value) = match random.u8(..20) {
            0..6 => ("exposure_us", random.u32(4000..14_000).into()),
            6..11 => ("gain", (1.0 + random.f64()).into()),
            11..13 => ("ae", random.bool().into()),
            13..15 => ("ev", (random.f64() - 0.5).into()),
            15..17 => (
                "frame_rate",
                (random.u32(20..60) * u32::from(random.bool())).into(),
            ),
            17 => ("mirror", random.bool().into()),
            18 => ("window", window.to_string().into()),
            _ => {
                let wrong = Values::default().with("exposure_us", 5000).with("gain", -1);
                return assert!(self.bench.camera.set(&wrong).await.is_err());
            }
        };
        // Not every chip has every rate.
        let outcome = self
            .bench
            .camera
            .set(&Values::default().with(name, value))
            .await;
        assert!(outcome.is_ok() || name == "frame_rate", "{outcome:?}");
    }

    fn change_a_client(&mut self) {
        let place = self.random.usize(..8);
        if place < self.others.len() {
            self.others.swap_remove(place);
            return;
        }
        let format = *self.random.choice(Format::ALL).unwrap();
        let options = match self.random.bool() {
            true => StreamOptions::new(format),
            false => StreamOptions::newest(format),
        };
        self.others
            .push((self.bench.open(options).unwrap(), self.random.bool()));
    }

    fn inject_a_fault(&mut self) {
        let fault = self.random.choice(FAULTS).unwrap();
        let times = self.random.choice([1, 2, 5, 50]).unwrap();
        // A write to a chip that cannot be read is lost unseen, unless it moves the picture far.
        let is_of_the_bus = matches!(fault, Fault::Nack | Fault::BusTimeout);
        if !(is_of_the_bus && self.bench.camera.model().starts_with("vsp")) {
            self.bench.board.inject_fault(fault, times);
        }
    }
}

fn usage() -> Usage {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let private = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"));
    Usage {
        descriptors: fs::read_dir("/proc/self/fd").unwrap().count(),
        private_kib: private
            .unwrap()
            .trim_end_matches("kB")
            .trim()
            .parse()
            .unwrap(),
    }
}
