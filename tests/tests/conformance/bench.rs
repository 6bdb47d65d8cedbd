//! A driver wired to a chip model, and the comparison of its plans with the model's frames.

use std::fmt;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bayerd::hardware::simulated;
use bayerd_drivers::described::Description;
use bayerd_drivers::wiring::{Bus, I2cPort, Wiring};
use bayerd_drivers::{
    self as drivers, Achieved, Chip, Driver, Error, Model, Rect, Refusal, Settings, Tile, Value,
};
use bayerd_simulator::{Board, Clock, Frame, Optics, Options, Scene};

use crate::adapter::{Adapter, Flaw};

/// The share of full scale that light 1 gives in 10 ms at gain 1.
const NOMINAL_SIGNAL: f64 = 0.18;

/// A driver, and the model that it is tested against.
#[derive(Clone)]
pub struct Subject {
    /// Names the chip model and its bus.
    pub model: &'static Model,
    pub wired: drivers::Board,
    /// The driver. It need not be that of `model`.
    pub chip: Arc<dyn Chip>,
    /// What the driver is made from, in place of `model`.
    pub description: Option<Description>,
    pub options: Options,
}

impl Subject {
    pub fn usual(name: &str) -> Self {
        let model = Model::find(name).unwrap();
        let wired = model.usual_board();
        Self {
            model,
            chip: model.on(&wired).unwrap(),
            wired,
            description: None,
            options: Options {
                optics: Optics::Ideal,
                noise: 0.0,
                ..Options::default()
            },
        }
    }

    pub fn rewired(&self, change: impl FnOnce(&mut drivers::Board)) -> Result<Self, Refusal> {
        let mut subject = self.clone();
        change(&mut subject.wired);
        subject.chip = match &self.description {
            Some(description) => description.on(&subject.wired)?,
            None => self.model.on(&subject.wired)?,
        };
        Ok(subject)
    }

    pub fn with_key(&self, name: &str, value: impl Into<Value>) -> Self {
        self.rewired(|board| board.keys.set(name, value)).unwrap()
    }

    pub fn without_pins(&self) -> Self {
        self.rewired(|board| board.pins.clear()).unwrap()
    }

    pub fn on_uart(mut self) -> Self {
        self.options.uart = true;
        self
    }

    /// The defaults with a short exposure and a small window, which is quick to render.
    pub fn small(&self) -> Settings {
        Settings {
            window: Rect::new(16, 8, 128, 48),
            exposure_us: 1000.0,
            ..Settings::defaults(&*self.chip)
        }
    }

    /// [`Subject::small`] with these controls.
    pub fn small_with(&self, controls: &[(&str, Value)]) -> Settings {
        let mut settings = self.small();
        let values: drivers::Values = controls.iter().cloned().collect();
        settings
            .controls
            .update(&values.accepted(&self.chip.controls()).unwrap());
        settings
    }

    /// A chip that has just been powered, facing an even grey.
    pub fn board(&self) -> Board {
        static FLAT: LazyLock<Scene> = LazyLock::new(Scene::flat);
        self.board_facing(FLAT.clone())
    }

    pub fn board_facing(&self, scene: Scene) -> Board {
        let (clock_hz, options) = (self.wired.clock_hz, self.options.clone());
        Board::new(
            self.model.name,
            clock_hz,
            options,
            scene,
            Clock::new_virtual(),
        )
        .unwrap()
    }

    pub fn wiring(&self, board: &Board) -> Wiring {
        simulated::wiring(board, self.model, &self.options, &self.wired.pins).unwrap()
    }

    /// `None` for a chip that is not on I2C.
    pub fn wiring_through(&self, board: &Board, flaw: Flaw) -> Option<Wiring> {
        let mut wiring = self.wiring(board);
        let address = wiring.bus.into_i2c().ok()?.address();
        let bus = board.i2c();
        wiring.bus = Bus::I2c(I2cPort::new(Adapter { bus, flaw }, address));
        Some(wiring)
    }

    pub fn connect(&self, board: &Board) -> Bench {
        self.connect_by(board, self.wiring(board)).unwrap()
    }

    pub fn connect_by(&self, board: &Board, wiring: Wiring) -> Result<Bench, Error> {
        Ok(Bench {
            board: board.clone(),
            driver: self.chip.connect(wiring)?,
            achieved: self.chip.plan(&Settings::defaults(&*self.chip))?,
            chip: Arc::clone(&self.chip),
        })
    }

    /// A new chip, running with `settings`.
    pub fn run(&self, settings: &Settings) -> Bench {
        let mut bench = self.connect(&self.board());
        bench.start(settings);
        bench
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bus = if self.options.uart {
            " on its UART"
        } else {
            ""
        };
        write!(f, "{}{bus} at {} Hz", self.model.name, self.wired.clock_hz)
    }
}

/// Dropping it fails the test if a rule of the datasheet was broken.
pub struct Bench {
    pub board: Board,
    pub driver: Box<dyn Driver>,
    /// Of the settings last sent.
    pub achieved: Achieved,
    chip: Arc<dyn Chip>,
}

impl Drop for Bench {
    fn drop(&mut self) {
        let broken = self.board.violations();
        assert!(std::thread::panicking() || broken.is_empty(), "{broken:#?}");
    }
}

impl Bench {
    pub fn now_ns(&self) -> u64 {
        self.board.clock().now_ns()
    }

    /// Starts in a light that fills a third of the range, and passes over the frames that the
    /// driver does not vouch for.
    pub fn start(&mut self, settings: &Settings) {
        self.achieved = self.chip.plan(settings).unwrap();
        self.board.set_light(1.0 / 3.0 / signal(&self.achieved));
        self.board.discard_frames();
        match self.driver.start(settings).unwrap() {
            u32::MAX => {}
            unsure => (0..unsure).for_each(|_| drop(self.try_shot())),
        }
    }

    pub fn apply(&mut self, settings: &Settings) {
        self.achieved = self.chip.plan(settings).unwrap();
        self.driver.apply(settings).unwrap();
    }

    /// The next frame that comes by itself, within a few frame times.
    pub fn wait(&mut self) -> Option<Shot> {
        let patience_us = 4.0 * (self.achieved.frame_time_us + self.achieved.exposure_us) + 3e5;
        let deadline_ns = self.now_ns() + (patience_us * 1e3) as u64;
        let mut buffer = Vec::new();
        while self.now_ns() < deadline_ns {
            let turn = self
                .driver
                .advance(Duration::from_nanos(self.now_ns()))
                .unwrap();
            let until_ns = turn.map_or(deadline_ns, |turn| deadline_ns.min(turn.as_nanos() as u64));
            if let Some(frame) = self.board.next_frame(until_ns, &mut buffer) {
                self.driver.supervise().unwrap();
                return Some(Shot { frame, buffer });
            }
        }
        None
    }

    /// The next frame, after a trigger if the mode takes one.
    pub fn try_shot(&mut self) -> Option<Shot> {
        match self.achieved.triggered.then(|| self.driver.trigger()) {
            None | Some(Err(Error::Refused(_))) => self.wait(),
            Some(triggered) => {
                triggered.unwrap();
                Some(self.wait().expect("a frame follows a trigger"))
            }
        }
    }

    pub fn shot(&mut self) -> Shot {
        self.try_shot().expect("a frame comes")
    }

    /// The frame after `count` others.
    pub fn shot_after(&mut self, count: u32) -> Shot {
        (0..count).for_each(|_| drop(self.shot()));
        self.shot()
    }

    /// Takes a frame, and checks it against the plan.
    pub fn checked_shot(&mut self) -> Shot {
        let shot = self.shot();
        self.check(&shot);
        shot
    }

    pub fn check(&self, shot: &Shot) {
        let (achieved, Frame { truth, .. }) = (&self.achieved, &shot.frame);
        let layout = &achieved.layout;
        let height = layout.height / layout.fields.len().max(1) as u32;
        let sent = (shot.frame.width, shot.frame.height, shot.frame.bits);
        assert_eq!(sent, (layout.width, height, layout.bits));
        assert_eq!(
            truth.tile.to_string(),
            format!("{:?}", layout.tile).to_lowercase()
        );
        let ignores_light = !achieved.linear && truth.channel_gains == [0.0; 4];
        assert!(
            ignores_light || shot.has_gains_of(achieved),
            "{truth:?} is not {achieved:#?}"
        );
        if !achieved.linear {
            return;
        }
        assert!(
            shot.has_exposure_of(achieved) && !truth.mixed,
            "{truth:?} is not {achieved:#?}"
        );
        let green = usize::from(matches!(layout.tile, Tile::Rggb | Tile::Bggr));
        let full_scale = f64::from(1 << layout.bits);
        let lit = signal(achieved) * self.board.light() * full_scale;
        let expected = (truth.black[green] + lit).clamp(0.0, achieved.white_level.into());
        let picture = Rect {
            height: layout.picture.height.min(height - layout.picture.y),
            ..layout.picture
        };
        // Where the mean is below 0, columns that stand out from it still show.
        let share = if expected == 0.0 { 0.02 } else { 0.01 };
        assert_near(shot.mean(picture, green), expected, share * full_scale);
    }

    /// Checks the spacing of two frames in a row, and both against the plan.
    pub fn check_pace(&mut self) {
        let (first, second) = (self.checked_shot().frame, self.checked_shot().frame);
        let frames = (second.sequence - first.sequence) as f64;
        let spacing_us = (second.timestamp_ns - first.timestamp_ns) as f64 / 1e3 / frames;
        if !self.achieved.triggered && self.achieved.layout.fields.is_empty() {
            assert_near(spacing_us, self.achieved.frame_time_us, 0.01);
        }
    }

    /// The first 256 registers, seen without the bus.
    pub fn registers(&self) -> Vec<Option<u32>> {
        registers(&self.board)
    }

    pub fn reading(&mut self, name: &str) -> Value {
        self.driver.readings().unwrap().get(name).unwrap().clone()
    }
}

pub fn registers(board: &Board) -> Vec<Option<u32>> {
    (0..256).map(|address| board.register(address)).collect()
}

/// Green's share of full scale at light 1.
fn signal(achieved: &Achieved) -> f64 {
    NOMINAL_SIGNAL * achieved.exposure_us / 1e4 * achieved.gain
}

pub struct Shot {
    pub frame: Frame,
    buffer: Vec<u8>,
}

impl Shot {
    pub fn at(&self, x: u32, y: u32) -> u16 {
        self.frame.sample(&self.buffer, x, y)
    }

    /// Of the pixels in `area` at one place of the frame's tile.
    pub fn mean(&self, area: Rect, place: usize) -> f64 {
        let of = |start: u32, size: u32, parity: usize| {
            (start..start + size).filter(move |index| *index as usize % 2 == parity)
        };
        let samples: Vec<_> = of(area.y, area.height, place / 2)
            .take(8)
            .flat_map(|y| of(area.x, area.width, place % 2).map(move |x| (x, y)))
            .map(|(x, y)| f64::from(self.at(x, y)))
            .collect();
        samples.iter().sum::<f64>() / samples.len() as f64
    }

    pub fn has_exposure_of(&self, achieved: &Achieved) -> bool {
        // The model rounds instants to nanoseconds.
        (self.frame.truth.exposure_us - achieved.exposure_us).abs() < 0.005
    }

    /// The model's truth leaves out a shift of the output, which the pixels show.
    pub fn has_gains_of(&self, achieved: &Achieved) -> bool {
        let true_gains = in_picture(self.frame.truth.channel_gains, achieved);
        let shift = (achieved.channel_gains[0] / true_gains[0])
            .log2()
            .round()
            .max(0.0);
        let mut pairs = true_gains.into_iter().zip(achieved.channel_gains);
        pairs.all(|(truth, planned)| (truth * shift.exp2() / planned - 1.0).abs() < 1e-5)
    }

    /// In the order of the picture's tile.
    pub fn black(&self, achieved: &Achieved) -> [f64; 4] {
        in_picture(self.frame.truth.black, achieved)
    }
}

/// From the order of the frame's tile to that of the picture's.
fn in_picture(values: [f64; 4], achieved: &Achieved) -> [f64; 4] {
    let Rect { x, y, .. } = achieved.layout.picture;
    std::array::from_fn(|place| values[place ^ (x % 2 + y % 2 * 2) as usize])
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}
