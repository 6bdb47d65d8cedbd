//! `--stack` and `--hdr`: one picture from several frames.

use anyhow::{Context, Result};
use bayerd_client::{Record, Value};
use bayerd_imaging::merge::{Bracket, Linear, Spread, Stack};

use super::{Job, Photo, Shutter};

impl Photo {
    fn linear(&self) -> Result<Linear> {
        Ok(Linear::new(&self.mosaic.view(), &self.params)?)
    }

    /// Takes the pixels of `merged`, which was made of so many frames.
    fn with(mut self, merged: Linear, frames: u32) -> Result<Self> {
        (self.mosaic, self.params) = merged.quantised()?;
        self.shot.frames = Some(frames);
        let record = &mut self.record;
        (record.black_level, record.white_level) = (self.params.black, self.params.white as u32);
        (record.raw_format, record.stride) = (self.mosaic.format().to_string(), 2 * record.width);
        record.bracket = None;
        Ok(self)
    }
}

/// How much more each place of the tile gives in one frame than in the `other`, for the same light.
fn ratios(one: &Record, other: &Record) -> [f64; 4] {
    let response = |record: &Record, site: usize| record.exposure_us * record.channel_gains[site];
    // A camera that cannot tell its exposure does not change it either.
    [0, 1, 2, 3]
        .map(|site| response(one, site) / response(other, site))
        .map(|ratio| if ratio.is_normal() { ratio } else { 1.0 })
}

pub async fn stack(
    job: &Job<'_>,
    shutter: &mut Shutter<'_>,
    first: Photo,
    count: u32,
) -> Result<Photo> {
    let mut stack = Stack::new(first.linear()?);
    for done in 1..count {
        job.progress
            .set_message(format!("stacking frame {} of {count}", done + 1));
        let is_known = |record: &Record| !record.uncertain || first.record.uncertain;
        let photo = shutter
            .next_that(|record| is_known(record) && record.bracket.is_none())
            .await?;
        stack.add(photo.linear()?, ratios(&first.record, &photo.record))?;
    }
    first.with(stack.finish(), count)
}

pub async fn hdr(job: &Job<'_>, shutter: &mut Shutter<'_>, metered: Photo) -> Result<Photo> {
    let mut controls = shutter.camera.list_controls().await?.into_iter();
    let exposure = controls.find(|control| control.name == "exposure_us");
    let end = |end: &Option<Value>| end.as_ref().and_then(Value::as_f64);
    let legal = exposure.and_then(|exposure| Some(end(&exposure.min)?..=end(&exposure.max)?));
    let legal = (legal.filter(|legal| legal.start() < legal.end()))
        .context("the camera's exposure cannot be changed, so it takes no --hdr; try --stack")?;

    job.progress.set_message("measuring the highlights");
    let spread = Spread::new(&metered.linear()?, metered.record.exposure_us, legal);
    let request = shutter.start_bracket(&[spread.probe]).await?;
    let exposures = spread.exposures(&shutter.bracketed(request, 0).await?.linear()?);

    let request = shutter.start_bracket(&exposures).await?;
    let mut shortest = shutter.bracketed(request, 0).await?;
    let mut bracket = Bracket::new(shortest.linear()?);
    for index in 1..exposures.len() {
        job.progress.set_message(format!(
            "merging frame {} of {}",
            index + 1,
            exposures.len()
        ));
        let photo = shutter.bracketed(request, index).await?;
        bracket.add(&photo.linear()?, ratios(&photo.record, &shortest.record))?;
    }
    let gain = ratios(&metered.record, &shortest.record)
        .iter()
        .sum::<f64>()
        / 4.0;
    let merged = if job.format.is_developed() {
        shortest.shot.exposure_us = metered.shot.exposure_us;
        bracket.finish().tone_mapped(gain)
    } else {
        shortest.shot.ev = gain.log2();
        bracket.finish()
    };
    (shortest.record.metered, shortest.record.ae_state) =
        (metered.record.metered, metered.record.ae_state);
    shortest.with(merged, exposures.len() as u32)
}
