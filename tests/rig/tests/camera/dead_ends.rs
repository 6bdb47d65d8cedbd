//! No accepted control wedges a camera: random controls, triggers, faults, clients, resets and
//! restarts, with what must hold checked after each.
//!
//! `WALK_STEPS`, `WALK_SEED` and `WALK_CAMERA` choose a longer walk, or another.

use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, fmt, fs};

use bayerd::config::{Configuration, Site};
use bayerd::hardware::{Hardware, Simulated};
use bayerd_client::{AeState, Frame, Reader};
use bayerd_drivers::{ControlSpec, Kind, MODELS, Rect, Value, Values};
use bayerd_rig::Stepped;
use bayerd_simulator::Clock;
use fastrand::Rng;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::kernel_sensor::{self, KernelSensor};
use super::{Bench, FAULTS, SECOND, setting};

/// A driver may wait for a frame of up to a second, and a front end to wake.
const LONGEST_STEP: Duration = Duration::from_millis(1500);
const SENSOR_FILE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../../boards/sensors/scm20025.toml"
);

#[tokio::test]
async fn a_random_walk_meets_no_dead_end() {
    let chosen = env::var("WALK_CAMERA").ok();
    let cameras = MODELS
        .iter()
        .map(|model| model.name)
        .chain(["file", "v4l2"]);
    for (seed, camera) in (100 * setting("WALK_SEED", 1)..).zip(cameras) {
        if chosen
            .as_ref()
            .is_none_or(|chosen| camera.starts_with(chosen))
        {
            Walk::take(camera, seed, setting("WALK_STEPS", 60)).await;
        }
    }
}

fn bench(camera: &str) -> Bench {
    let part = match camera {
        "file" => format!("sensor = '{SENSOR_FILE}'\nsimulate.model = 'scm20025'"),
        "v4l2" => "model = 'kac00401_mono'\nsimulate = {}".into(),
        model => format!("model = '{model}'\nsimulate = {{}}"),
    };
    // Small frames cost little.
    let framing = match camera {
        "v4l2" => "",
        _ => "window = '64x48+160+120', ae_max_exposure_us = 20000,",
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let controls = format!("controls = {{ {framing} sim.motion = false }}");
    fs::write(&file, format!("[[camera]]\nid = 'a'\n{part}\n{controls}")).unwrap();
    let mut config = Configuration::read(file.path()).unwrap().cameras.remove(0);
    let Site::Simulated(simulation) = &config.site else {
        unreachable!()
    };
    let simulated = Simulated::new(&config, simulation, Clock::new_virtual()).unwrap();
    let board = simulated.board.clone();
    let hardware: Arc<dyn Hardware> = match camera {
        "v4l2" => {
            let behind = std::mem::replace(&mut config.chip, kernel_sensor::chip());
            Arc::new(KernelSensor::new(simulated, behind))
        }
        _ => Arc::new(simulated),
    };
    let mut stepped = Stepped::over(config, board, hardware).unwrap();
    stepped.controller.step();
    Bench(stepped)
}

/// Each warning or error with its time.
#[derive(Clone)]
struct Log(Clock, Arc<Mutex<Vec<(String, u64)>>>);

impl<S: tracing::Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" && *event.metadata().level() <= tracing::Level::WARN {
                (self.1.lock().unwrap()).push((format!("{value:?}"), self.0.now_ns()));
            }
        });
    }
}

/// How a camera came to a settled picture.
#[derive(Debug, Clone, Copy)]
struct Settling {
    frames: u32,
    time: Duration,
    level: f64,
}

struct Walk {
    bench: Bench,
    random: Rng,
    stream: Option<Reader>,
    triggers: Vec<LocalBoxFuture<'static, ()>>,
    log: Log,
    /// A fault may still be at work until the next reset.
    has_had_fault: bool,
    story: Story,
}

/// What was done since the last reset. A failure prints it.
struct Story(String, Vec<String>);

impl Drop for Story {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}:\n{}", self.0, self.1.join("\n"));
        }
    }
}

impl Walk {
    async fn take(camera: &str, seed: u64, steps: u64) {
        let bench = bench(camera);
        let log = Log(bench.board.clock().clone(), Arc::default());
        let _logging =
            tracing::subscriber::set_default(tracing_subscriber::registry().with(log.clone()));
        let mut walk = Self {
            bench,
            random: Rng::with_seed(seed),
            stream: None,
            triggers: Vec::new(),
            log,
            has_had_fault: false,
            story: Story(format!("{camera} with seed {seed}"), Vec::new()),
        };
        let cold = walk.settle().await;
        for _ in 0..steps {
            match walk.random.u8(..32) {
                0..18 => walk.set_controls().await,
                18..22 => walk.trigger(),
                22..24 => walk.inject_fault(),
                24..26 => walk.change_client(),
                26..28 => walk = walk.restart().await,
                28 => walk.wait(10 * SECOND).await,
                _ => walk.reset(cold).await,
            }
            let span = SECOND.mul_f64(walk.random.f64().powi(3));
            walk.wait(span).await;
        }
        walk.reset(cold).await;
        walk.check_log();
    }

    fn note(&mut self, event: impl fmt::Display) {
        (self.story.1).push(format!("{:.3?} {event}", self.bench.now()));
    }

    async fn set_controls(&mut self) {
        let mut table = self.bench.camera.specs();
        table.retain(|spec| !spec.name.starts_with("sim."));
        // The common controls are the ones that meet all others.
        if self.random.bool() {
            table.retain(|spec| !spec.name.contains('.'));
        }
        self.random.shuffle(&mut table);
        table.truncate(self.random.usize(1..=4));
        let draw = |spec: &ControlSpec| (spec.name.clone(), draw(spec, &mut self.random));
        let wish: Values = table.iter().map(draw).collect();
        let before = self.bench.camera.settings();
        let reply = self.bench.camera.set(&wish).await;
        let mut changed = self.bench.camera.settings();
        (changed.0).retain(|name, value| before.get(name) != Some(value));
        // A switch follows from its numbers.
        (changed.0).retain(|name, _| !["ae", "awb"].contains(&name.as_str()));
        self.note(format_args!("set {:?}: {}", wish.0, reply.is_ok()));
        let told = reply.map(|(_, told)| told).unwrap_or_default();
        assert!(
            changed.0.keys().all(|name| told.get(name).is_some()),
            "{changed:?} changed, but the reply was {told:?}"
        );
    }

    fn trigger(&mut self) {
        self.note("trigger");
        let camera = self.bench.camera.clone();
        let triggering = async move { drop(camera.trigger().await) };
        self.triggers.push(triggering.boxed_local());
    }

    fn inject_fault(&mut self) {
        let fault = self.random.choice(FAULTS).unwrap();
        let times = self.random.choice([1, 2, 5, 20]).unwrap();
        self.note(format_args!("{fault:?} {times} times"));
        self.bench.board.inject_fault(fault, times);
        self.has_had_fault = true;
    }

    fn change_client(&mut self) {
        self.stream = match self.stream.take() {
            Some(_) => None,
            None => self.bench.try_raw_stream(),
        };
        self.note(format_args!("has a client: {}", self.stream.is_some()));
    }

    async fn restart(mut self) -> Self {
        self.note("restart");
        self.check_log();
        (self.stream, self.triggers) = Default::default();
        let (before, began) = (self.bench.camera.settings(), self.bench.now());
        self.bench = Bench(self.bench.0.restart().await.unwrap());
        assert!(self.bench.now() - began < LONGEST_STEP, "the end was slow");
        let after = self.bench.camera.settings();
        for (name, value) in &before.0 {
            assert_eq!(after.get(name), Some(value), "{name} after a restart");
        }
        self.bench.controller.step();
        self.stream = self.bench.try_raw_stream();
        self
    }

    async fn reset(&mut self, cold: Settling) {
        self.triggers.clear();
        if self.has_had_fault {
            for fault in FAULTS {
                self.bench.board.end_fault(fault);
            }
            self.wait(SECOND).await;
            self.bench.camera.reset().await.unwrap();
            self.settle().await;
            self.has_had_fault = false;
        }
        self.note("reset");
        self.bench.camera.reset().await.unwrap();
        let warm = self.settle().await;
        // A chip's own loops may have to come back from afar, and noise may cost a further step.
        assert!(
            warm.frames <= cold.frames + 4
                && warm.time <= cold.time + SECOND / 2
                && (warm.level / cold.level).log2().abs() < 0.25,
            "{warm:?} after the reset, but {cold:?} from cold"
        );
        self.story.1.clear();
    }

    async fn settle(&mut self) -> Settling {
        let (began, request) = (
            self.bench.now(),
            self.bench.camera.shared.engine().newest_request(),
        );
        let mut frames = 0;
        while self.bench.now() < began + 5 * SECOND {
            self.stream = self.stream.take().or_else(|| self.bench.try_raw_stream());
            let Some(frame) = self.turn(SECOND / 10).await else {
                continue;
            };
            frames += 1;
            let record = frame.record();
            let (time_us, gain, black) = (record.exposure_us, record.gain, record.black_level[0]);
            let (metered, state) = (record.metered, record.ae_state);
            self.note(format_args!(
                "  {time_us:.0} x {gain:.2} over {black:.1}: {metered:.3} {state}"
            ));
            if record.is_settled_after(request) && record.ae_state == AeState::Settled {
                let (time, level) = (self.bench.now() - began, self.green_level(&frame));
                return Settling {
                    frames,
                    time,
                    level,
                };
            }
        }
        panic!("it does not settle: {:?}", self.bench.camera.health());
    }

    /// Above the true black, as a share of full scale.
    fn green_level(&self, frame: &Frame) -> f64 {
        let record = frame.record();
        let (width, bytes) = (
            record.width as usize,
            (record.stride / record.width) as usize,
        );
        let first_green = usize::from(!record.raw_format.starts_with('g'));
        let code =
            |sample: &[u8]| f64::from(sample.iter().rev().fold(0, |a, &b| a << 8 | u32::from(b)));
        let samples = frame.data().chunks(bytes).enumerate();
        let greens = samples.filter(|(at, _)| (at / width + at % width) % 2 == first_green);
        let (sum, count) = greens.fold((0.0, 0.0), |(sum, count), (_, sample)| {
            (sum + code(sample), count + 1.0)
        });
        let black = self
            .bench
            .board
            .last_truth()
            .unwrap()
            .black
            .iter()
            .sum::<f64>()
            / 4.0;
        (sum / count - black) / f64::from(record.white_level)
    }

    /// Lets `span` pass, or a few frames.
    async fn wait(&mut self, span: Duration) {
        let (end, frames) = (self.bench.now() + span, self.bench.counter("frames") + 8);
        while self.bench.now() < end && self.bench.counter("frames") < frames {
            self.turn(end - self.bench.now()).await;
        }
    }

    async fn turn(&mut self, longest: Duration) -> Option<Frame> {
        (self.triggers).retain_mut(|triggering| triggering.now_or_never().is_none());
        loop {
            let began = self.bench.now();
            let rest = self.bench.control_once();
            let took = self.bench.now() - began;
            assert!(took < LONGEST_STEP, "the controller was deaf for {took:?}");
            if !rest.is_zero() {
                break;
            }
        }
        self.bench.turn(longest).await;
        let frame = self.stream.as_mut()?.try_frame().unwrap()?;
        let (record, truth) = (frame.record(), self.bench.board.last_truth()?);
        let is_linear = self.bench.camera.shared.engine().target().linear;
        if !record.uncertain && !self.has_had_fault && is_linear {
            let error = record.exposure_us / truth.exposure_us - 1.0;
            // The HV7131D trims a wrong reset level in the middle of a frame, which leaves its label true.
            let trims =
                |event: &String| event.contains("reset_level") || event.contains("pixel_bias");
            let is_mixed = truth.mixed && !self.story.1.iter().any(trims);
            assert!(!is_mixed && error.abs() < 0.03, "{truth:?} for {record:?}");
        }
        Some(frame)
    }

    fn check_log(&self) {
        let log = std::mem::take(&mut *self.log.1.lock().unwrap());
        for (place, (message, ns)) in log.iter().enumerate() {
            let is_recent = |earlier: &u64| Duration::from_nanos(ns - earlier) < 60 * SECOND;
            let mut earlier = log[..place].iter().filter(|(_, ns)| is_recent(ns));
            assert!(
                earlier.all(|(other, _)| other != message),
                "twice: {message}"
            );
            assert!(!message.contains("forgotten"), "{message}");
        }
    }
}

/// A legal value, often at an end of its range. Text may still be refused.
fn draw(spec: &ControlSpec, random: &mut Rng) -> Value {
    let mut between = |min: f64, max: f64| match random.u8(..6) {
        0 => min,
        1 => max,
        2 if spec.auto => 0.0,
        _ if min > 0.0 => min * (max / min).powf(random.f64()),
        _ => min + (max - min) * random.f64(),
    };
    match &spec.kind {
        Kind::Float { min, max } => between(*min, *max).into(),
        Kind::Int { min, max } => Value::Int(between(*min as f64, *max as f64) as i64),
        Kind::Bool => random.bool().into(),
        Kind::Choice(choices) => random.choice(choices).unwrap().as_str().into(),
        Kind::Text if spec.name == "window" || spec.name.ends_with("region") => {
            let reach = if spec.name == "window" { 160 } else { 40 };
            let [x, y, width, height] = [(); 4].map(|()| random.u32(..reach));
            Rect::new(x, y, width, height).to_string().into()
        }
        Kind::Text => spec.default.clone(),
    }
}
