//! Decides which frame is made for whom, and on which thread. It touches no pixel and never waits.

use std::io;
use std::sync::Arc;

use bayerd_imaging::Scale;
use bayerd_types::{Format, Output};

use crate::Captured;
use crate::channel::Channel;
use crate::render::{self, Develop, Done, Finish, Order, Picture, Report, Worker};
use crate::stream::Stream;

/// One camera's streams, and the work under way for them.
#[derive(Default)]
pub(crate) struct Dispatcher {
    channels: Vec<Channel>,
    /// For [`SCALES`], while any stream needs a development.
    developers: Option<[Developer; 2]>,
    /// Kept while it is owed to anyone.
    newest: Option<Arc<Captured>>,
    /// The last development, for clients that ask for the same frame later.
    picture: Option<Picture>,
    /// Why a frame could not be made, until someone takes it to the log.
    pub failure: Option<String>,
    /// Of the last development; see [`render::Effort::stages`].
    pub stages: Vec<(&'static str, bool)>,
}

const SCALES: [Scale; 2] = [Scale::Full, Scale::Half];

struct Developer {
    worker: Worker<Develop>,
    is_busy: bool,
    is_behind: bool,
}

impl Dispatcher {
    pub fn outputs(&self) -> impl Iterator<Item = Output> {
        self.channels.iter().map(|channel| channel.output)
    }

    pub fn streams(&mut self) -> impl Iterator<Item = (&u64, &mut Stream)> {
        (self.channels.iter_mut()).flat_map(|channel| &mut channel.streams)
    }

    /// Starts the threads that `output` needs, which will `report` what they have done.
    pub fn add(
        &mut self,
        id: u64,
        stream: Stream,
        output: Output,
        report: Report,
    ) -> io::Result<()> {
        if let Some(channel) = self.channel(output) {
            channel.streams.insert(id, stream);
            return Ok(());
        }
        let finisher = (output.format != Format::Raw).then(|| render::finisher(report.clone()));
        let mut channel = Channel::new(output, finisher.transpose()?);
        if !output.format.is_mosaic() && self.developers.is_none() {
            let [full, half] = SCALES.map(|scale| {
                render::developer(scale, report.clone()).map(|worker| Developer {
                    worker,
                    is_busy: false,
                    is_behind: false,
                })
            });
            self.developers = Some([full?, half?]);
        }
        channel.streams.insert(id, stream);
        self.channels.push(channel);
        Ok(())
    }

    /// Returns what is no longer needed, as freeing its pages takes too long for a lock.
    pub fn remove(&mut self, id: u64) -> impl Sized + use<> {
        let stream = (self.channels.iter_mut()).find_map(|channel| channel.streams.remove(&id));
        let is_empty = |channel: &mut Channel| channel.streams.is_empty();
        let channel = self.channels.extract_if(.., is_empty).next();
        if self.outputs().all(|output| output.format.is_mosaic()) {
            self.developers = None;
            self.stages.clear();
        }
        self.dispatch();
        (stream, channel)
    }

    pub fn publish(&mut self, frame: Captured) {
        (self.streams()).for_each(|(_, stream)| stream.consider(&frame.record));
        self.newest = Some(Arc::new(frame));
        self.dispatch();
    }

    /// Takes a render thread's report.
    pub fn take(&mut self, done: Done) {
        match done {
            Done::Made(output, sequence, made) => {
                let parcel = made.map_err(|error| self.failure = Some(error)).ok();
                if let Some(channel) = self.channel(output) {
                    channel.deliver(sequence, parcel);
                }
            }
            Done::Developed(picture, orders) => {
                for order in orders {
                    self.finish(order, picture.frame.clone(), Some(picture.clone()));
                }
                self.picture = Some(picture);
            }
            Done::Idle(scale, effort) => {
                if let Some(developers) = &mut self.developers {
                    let developer = &mut developers[usize::from(scale != SCALES[0])];
                    (developer.is_busy, developer.is_behind) = (false, effort.is_behind);
                    self.stages = effort.stages;
                }
            }
        }
        self.dispatch();
    }

    /// Does or orders all that can be done now. Must follow every change.
    pub fn dispatch(&mut self) {
        if let Some(frame) = self.newest.take() {
            let to_develop = self.serve(&frame);
            self.develop(&frame, to_develop);
            self.newest = self.channels.iter().any(Channel::is_owed).then_some(frame);
        }
        let newest = self.newest.as_ref();
        (self.picture).take_if(|picture| newest.is_none_or(|frame| !picture.shows(frame)));
        self.streams().for_each(|(_, stream)| stream.set_alarm());
    }

    /// Serves all who need no new development. Returns the others' channels, and the scale for each.
    fn serve(&mut self, frame: &Arc<Captured>) -> Vec<(usize, Scale)> {
        let sequence = frame.record.sequence;
        let mut to_develop = Vec::new();
        for index in 0..self.channels.len() {
            let channel = &mut self.channels[index];
            if !channel.serve(sequence) {
                continue;
            }
            let output = channel.output;
            let scale = Scale::enough_for(frame.framing(output));
            let picture = self.picture.clone();
            let picture = picture.filter(|picture| picture.shows(frame) && picture.scale >= scale);
            if output.format == Format::Raw {
                channel.order(sequence);
                channel.deliver(sequence, Some(frame.parcel(output, frame.pixels.clone())));
            } else if output.format.is_mosaic() || picture.is_some() {
                let order = channel.order(sequence);
                self.finish(order, frame.clone(), picture);
            } else {
                to_develop.push((index, scale));
            }
        }
        to_develop
    }

    fn develop(&mut self, frame: &Arc<Captured>, mut wanted: Vec<(usize, Scale)>) {
        let Some([full, half]) = &mut self.developers else {
            return;
        };
        // One development serves all, unless the small outputs would lose frames by waiting for it.
        let needs_full = wanted.iter().any(|&(_, scale)| scale == Scale::Full);
        if needs_full && !full.is_behind && !full.is_busy {
            wanted
                .iter_mut()
                .for_each(|(_, scale)| *scale = Scale::Full);
        }
        for (scale, developer) in SCALES.into_iter().zip([full, half]) {
            let own = wanted
                .iter()
                .filter(|own| own.1 == scale && !developer.is_busy);
            let order =
                |&(index, _): &(usize, _)| self.channels[index].order(frame.record.sequence);
            let orders: Vec<Order> = own.map(order).collect();
            if orders.is_empty() {
                continue;
            }
            let is_late =
                |channel: &Channel| channel.is_owed() && !channel.output.format.is_mosaic();
            developer.is_busy = true;
            developer.worker.send(Develop {
                frame: frame.clone(),
                orders,
                keep: self.channels.iter().any(is_late),
            });
        }
    }

    fn finish(&mut self, order: Order, frame: Arc<Captured>, picture: Option<Picture>) {
        if let Some(finisher) = (self.channel(order.output)).and_then(|own| own.finisher.as_ref()) {
            let developed = picture.map(|picture| picture.developed);
            finisher.send(Finish {
                frame,
                developed,
                order,
            });
        }
    }

    fn channel(&mut self, output: Output) -> Option<&mut Channel> {
        (self.channels.iter_mut()).find(|channel| channel.output == output)
    }
}
