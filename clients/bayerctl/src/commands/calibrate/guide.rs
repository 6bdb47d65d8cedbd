//! Tells the user what to show the camera, on stderr.

use std::io::{self, Write};

use anyhow::{Context, Error, Result};
use bayerd_calibration::tune::Lamp;
use bayerd_calibration::{Guide, View, WrongView};
use bayerd_client::Value;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::sync::oneshot;

use super::remote::Link;
use crate::commands::tune::parse_kelvin;

pub const SIM_VIEW: &str = "sim.view";
/// The lights under which a simulated camera is tuned.
const SIM_KELVINS: [u16; 3] = [2800, 4300, 6500];
const BAR_STEPS: u64 = 100;

pub struct Terminal {
    link: Link,
    /// Sets a simulated camera's view, in place of asking.
    stages_itself: bool,
    steps: Option<u8>,
    bar: ProgressBar,
}

impl Terminal {
    pub fn new(link: Link, stages_itself: bool, steps: Option<u8>) -> Result<Self> {
        let bar = ProgressBar::new(BAR_STEPS)
            .with_style(ProgressStyle::with_template(
                "  {msg:24} {bar:40} {percent:>3}%",
            )?)
            .with_finish(ProgressFinish::AndClear);
        Ok(Self {
            link,
            stages_itself,
            steps,
            bar,
        })
    }

    /// Takes the bar away until there is progress again.
    fn say(&self, text: &str) {
        self.bar.finish_and_clear();
        let _ = writeln!(io::stderr(), "{text}");
    }

    /// Waits for Enter, and gives what was typed.
    fn answer(&mut self) -> Result<String> {
        let (tell, told) = oneshot::channel();
        // Not one of the runtime's threads, which would keep an interrupted program from ending.
        std::thread::spawn(|| tell.send(io::stdin().lines().next()));
        let line = self
            .link
            .unless_interrupted(async { Ok(told.await?.transpose()?) })?;
        line.context("the input has ended; run this in a terminal, and press Enter at each step")
    }
}

impl Guide for Terminal {
    fn stage(&mut self, view: View) -> Result<()> {
        let (step, simulated, what, instruction) = match view {
            View::Covered => (
                1,
                "covered",
                "a covered lens",
                "Cover the lens, so that no light gets in.",
            ),
            View::Scene => (
                2,
                "scene",
                "a steady scene",
                "Uncover the lens, and fix the camera facing something still, in steady light.",
            ),
            View::Red => (
                3,
                "red",
                "a red object",
                "Fill the middle of the picture with something strongly red.",
            ),
            View::White => (
                2,
                "white",
                "a white sheet",
                "Fill the whole picture with an evenly lit white sheet, out of focus.",
            ),
            View::Chart => (
                3,
                "chart",
                "a ColorChecker",
                "Hold the chart still in the middle of the picture, evenly lit and without glare.",
            ),
        };
        let of = self.steps.map(|steps| format!(" of {steps}"));
        self.say(&format!("Step {step}{}: {what}", of.unwrap_or_default()));
        if self.stages_itself {
            let view = (SIM_VIEW.into(), Value::Text(simulated.into()));
            self.link
                .set(vec![view, ("sim.motion".into(), Value::Bool(false))])?;
            return Ok(());
        }
        self.say(&format!("  {instruction} Then press Enter."));
        self.answer().map(drop)
    }

    fn next_lamp(&mut self, done: usize) -> Result<Option<Lamp>> {
        if self.stages_itself {
            let Some(&kelvin) = SIM_KELVINS.get(done) else {
                return Ok(None);
            };
            self.say(&format!("Light {}: {kelvin} K", done + 1));
            (self.link).set(vec![("sim.light_colour".into(), Value::Int(kelvin.into()))])?;
            let kelvin = Some(f64::from(kelvin).try_into().map_err(Error::msg)?);
            return Ok(Some(Lamp { kelvin }));
        }
        if done > 0 {
            self.say("Is there another kind of light? A warm lamp and daylight are best. [y/N]");
            if !self.answer()?.trim_start().starts_with(['y', 'Y']) {
                return Ok(None);
            }
        }
        self.say(&format!("Light {}: use one kind of light alone.", done + 1));
        loop {
            self.say(
                "  Type its colour temperature, such as 2700, or just Enter if you do not know it.",
            );
            let answer = self.answer()?;
            match parse_kelvin(&answer).transpose() {
                Ok(kelvin) if kelvin.is_some() || answer.trim().is_empty() => {
                    return Ok(Some(Lamp { kelvin }));
                }
                Ok(_) => {}
                Err(error) => self.say(&format!("  That did not work: {error}.")),
            }
        }
    }

    fn retry(&mut self, wrong: &WrongView) -> bool {
        if !self.stages_itself {
            self.say(&format!("  That did not work: {wrong}. Ctrl-C gives up."));
        }
        !self.stages_itself
    }

    fn progress(&mut self, task: &'static str, done: f64) {
        if self.bar.is_hidden() && self.bar.message() != task {
            self.say(&format!("  {task}"));
        }
        self.bar.set_message(task);
        if self.bar.is_finished() {
            self.bar.reset();
        }
        self.bar.set_position((done * BAR_STEPS as f64) as u64);
    }
}
