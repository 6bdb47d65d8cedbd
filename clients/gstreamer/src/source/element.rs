//! Properties, negotiation and the streaming loop.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use bayerd_client::{Error, Frame, Record, StreamOptions};
use gst::subclass::prelude::*;
use gst::{ClockTime, FlowError, glib};
use gst_base::prelude::*;
use gst_base::subclass::base_src::CreateSuccess;
use gst_base::subclass::prelude::*;
use tokio::runtime::Runtime;
use tokio::sync::watch;

use super::offer::{Offer, QUEUE};
use super::timing::{Latency, Timeline};
use crate::LOG;
use crate::buffer::Lender;
use crate::caps::{self, Shape};
use crate::session::Session;

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::Source)]
pub struct Source {
    #[property(
        get,
        set,
        nullable,
        mutable_ready,
        nick = "Camera",
        blurb = "The camera's id; may be left out when there is only one"
    )]
    camera: Mutex<Option<String>>,
    #[property(
        get,
        set,
        construct,
        mutable_ready,
        default = "system",
        nick = "Bus",
        blurb = "The bus that bayerd is on: system, user, or a D-Bus address"
    )]
    bus: Mutex<Option<String>>,
    #[property(type = Option<String>, get = Self::controls, set = Self::set_controls, mutable_playing, nick = "Controls", blurb = "Controls to set on the camera, such as \"exposure_us=5ms,gain=6dB\"")]
    controls: watch::Sender<String>,
    flushing: watch::Sender<bool>,
    timeline: Mutex<Timeline>,
    /// Never locked over a wait, so that queries are answered at once.
    offer: Mutex<Option<Offer>>,
    /// Locked while waiting for a frame.
    running: Mutex<Option<Running>>,
}

struct Running {
    session: Session,
    controls: watch::Receiver<String>,
    lender: Lender,
    /// Whether frames have been lost since the last buffer.
    gap: bool,
    runtime: Runtime,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Source {
    fn controls(&self) -> Option<String> {
        Some(self.controls.borrow().clone())
    }

    fn set_controls(&self, controls: Option<String>) {
        self.controls.send_replace(controls.unwrap_or_default());
    }

    fn offer(&self) -> Option<Offer> {
        lock(&self.offer).clone()
    }

    fn connect(&self) -> Result<(), Box<dyn std::error::Error>> {
        let bus = lock(&self.bus).as_deref().unwrap_or("system").parse()?;
        let id = lock(&self.camera).clone().filter(|id| !id.is_empty());
        let mut controls = self.controls.subscribe();
        let wishes = controls.borrow_and_update().clone();
        let runtime = crate::runtime()?;
        let session = runtime.block_on(Session::open(bus, id.as_deref(), &wishes))?;
        let frame_rate = runtime
            .block_on(session.camera().proxy().frame_rate())
            .map_err(Error::from)?;
        let shape = runtime.block_on(Shape::of_camera(session.camera()))?;
        *lock(&self.offer) = Some(Offer::new(shape, frame_rate, self.obj().src_pad()));
        *lock(&self.running) = Some(Running {
            session,
            controls,
            lender: Lender::default(),
            gap: false,
            runtime,
        });
        Ok(())
    }

    /// Waits for a frame, through restarts of the daemon, unless the element is flushed.
    fn next_frame(
        &self,
        running: &mut Running,
        options: StreamOptions,
    ) -> Result<Frame, FlowError> {
        let Running {
            session,
            controls,
            gap,
            runtime,
            ..
        } = running;
        let frame = async {
            loop {
                if session.is_lost() {
                    *gap = true;
                    let wishes = controls.borrow_and_update().clone();
                    session.reconnect(&wishes).await?;
                    gst::info!(LOG, imp = self, "reconnected");
                }
                tokio::select! {
                    biased;
                    _ = controls.changed() => self.apply(session, controls).await,
                    frame = session.next_frame(options) => match frame {
                        Err(error) if session.is_lost() => gst::element_imp_warning!(
                            self, gst::ResourceError::Read, ("{error}; waiting for the camera")
                        ),
                        outcome => return outcome,
                    },
                }
            }
        };
        let mut flushing = self.flushing.subscribe();
        runtime.block_on(async {
            tokio::select! {
                biased;
                _ = flushing.wait_for(|&flushing| flushing) => Err(FlowError::Flushing),
                frame = frame => frame.map_err(|error| {
                    gst::element_imp_error!(self, gst::ResourceError::Read, ("{error}"));
                    FlowError::Error
                }),
            }
        })
    }

    /// A slip in a running pipeline is a warning, so that it does not end a recording.
    async fn apply(&self, session: &mut Session, controls: &mut watch::Receiver<String>) {
        let wishes = controls.borrow_and_update().clone();
        if let Err(error) = session.set_controls(&wishes).await {
            gst::element_imp_warning!(self, gst::ResourceError::Settings, ("{error}"));
        }
    }

    /// Tells the pipeline of a new window or frame time.
    fn follow(&self, record: &Record, frame_time: ClockTime) -> Result<(), FlowError> {
        let (reshaped, slowed) = {
            let mut offer = lock(&self.offer);
            let offer = offer.as_mut().ok_or(FlowError::Flushing)?;
            let shape = match offer.options().size {
                None => offer.shape.after(record),
                Some(_) => offer.shape.clone(),
            };
            let reshaped = offer.shape != shape;
            offer.shape = shape;
            (reshaped, offer.latency.follow(frame_time))
        };
        let element = self.obj();
        if slowed {
            let _ = element.post_message(gst::message::Latency::builder().src(&*element).build());
        }
        if reshaped && !element.negotiate() {
            return Err(FlowError::NotNegotiated);
        }
        Ok(())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Source {
    const NAME: &'static str = "GstBayerSrc";
    type Type = super::Source;
    type ParentType = gst_base::PushSrc;
}

#[glib::derived_properties]
impl ObjectImpl for Source {
    fn constructed(&self) {
        self.parent_constructed();
        self.obj().set_live(true);
        self.obj().set_format(gst::Format::Time);
        (self.obj()).set_element_flags(gst::ElementFlags::PROVIDE_CLOCK);
    }
}

impl GstObjectImpl for Source {}

impl ElementImpl for Source {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Takes frames from one of bayerd's cameras";
            gst::subclass::ElementMetadata::new("bayerd camera", "Source/Video", about, "bayerd")
        });
        Some(&METADATA)
    }

    /// Or the pipeline would take a sink's, and pipewiresink's stands still until it has shown a frame.
    fn provide_clock(&self) -> Option<gst::Clock> {
        Some(gst::SystemClock::obtain())
    }

    fn change_state(
        &self,
        change: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if change.current() != change.next() {
            lock(&self.timeline).set_playing(change.next() == gst::State::Playing);
        }
        self.parent_change_state(change)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            let (direction, presence) = (gst::PadDirection::Src, gst::PadPresence::Always);
            let template = gst::PadTemplate::new("src", direction, presence, &caps::template());
            [template.expect("the template is constant")]
        });
        &*TEMPLATES
    }
}

impl BaseSrcImpl for Source {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        self.connect()
            .map_err(|error| gst::error_msg!(gst::ResourceError::OpenRead, ("{error}")))
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.running) = None;
        *lock(&self.offer) = None;
        lock(&self.timeline).rewind();
        Ok(())
    }

    fn unlock(&self) -> Result<(), gst::ErrorMessage> {
        self.flushing.send_replace(true);
        Ok(())
    }

    fn unlock_stop(&self) -> Result<(), gst::ErrorMessage> {
        self.flushing.send_replace(false);
        lock(&self.timeline).rewind();
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> Option<gst::Caps> {
        let caps = self
            .offer()
            .map_or_else(caps::template, |offer| offer.shape.caps());
        Some(match filter {
            Some(filter) => filter.intersect_with_mode(&caps, gst::CapsIntersectMode::First),
            None => caps,
        })
    }

    fn negotiate(&self) -> Result<(), gst::LoggableError> {
        self.parent_negotiate().inspect_err(|_| {
            let wanted = self.obj().src_pad().peer_query_caps(None);
            if let Some(objection) = self.offer().and_then(|offer| offer.objection_to(&wanted)) {
                gst::element_imp_error!(
                    self,
                    gst::CoreError::Negotiation,
                    ("{objection}"),
                    ["wanted: {wanted}"]
                );
            }
        })
    }

    fn fixate(&self, caps: gst::Caps) -> gst::Caps {
        self.parent_fixate(
            self.offer()
                .map(|offer| offer.fixate(&caps))
                .unwrap_or(caps),
        )
    }

    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let mut offer = lock(&self.offer);
        let chosen =
            (offer.as_mut().zip(caps.structure(0))).and_then(|(offer, own)| offer.choose(own));
        chosen.ok_or_else(|| gst::loggable_error!(LOG, "cannot give {caps}"))
    }

    /// The buffers are the daemon's, so a pool from downstream is not drawn from.
    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        let (caps, bytes) = (
            query.get_owned().0,
            self.offer().map_or(0, |own| own.frame_bytes()),
        );
        for (pool, size, least, most) in query.allocation_pools() {
            // PipeWire 0.3 offers one of no size, and crashes if a consumer comes before it has one.
            if let Some(pool) = pool.filter(|pool| size == 0 && !pool.is_active()) {
                let mut config = pool.config();
                config.set_params(caps.as_ref(), bytes, least, most);
                let _ = pool.set_config(config).and_then(|()| pool.set_active(true));
            }
        }
        while query.allocation_pools().next().is_some() {
            query.remove_nth_allocation_pool(0);
        }
        Ok(())
    }

    fn query(&self, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryViewMut::Latency(query) = query.view_mut() {
            let Some(Offer {
                latency: Latency(least),
                ..
            }) = self.offer()
            else {
                return false;
            };
            query.set(true, least, least * u64::from(QUEUE));
            return true;
        }
        BaseSrcImplExt::parent_query(self, query)
    }
}

impl PushSrcImpl for Source {
    fn create(&self, _: Option<&mut gst::BufferRef>) -> Result<CreateSuccess, FlowError> {
        let mut running = lock(&self.running);
        let running = running.as_mut().ok_or(FlowError::Flushing)?;
        let chosen = || {
            self.offer()
                .map(|offer| offer.options())
                .ok_or(FlowError::Flushing)
        };
        loop {
            let options = chosen()?;
            let frame = self.next_frame(running, options)?;
            let record = frame.record();
            let frame_time = ClockTime::from_nseconds((record.frame_time_us * 1e3) as u64);
            self.follow(record, frame_time)?;
            running.gap |= record.dropped > 0;

            let pts = lock(&self.timeline).place(self.obj().upcast_ref(), record.timestamp_ns);
            // It was taken while not playing, or new caps have asked for another output.
            if pts.is_none() || chosen()?.output() != options.output() {
                running.gap = true;
                continue;
            }
            let mut buffer = running.lender.wrap(frame);
            let header = buffer.make_mut();
            header.set_pts(pts);
            let period = ClockTime::try_from_seconds_f64(1.0 / options.max_rate);
            header.set_duration(period.unwrap_or_default().max(frame_time));
            if std::mem::take(&mut running.gap) {
                header.set_flags(gst::BufferFlags::DISCONT);
            }
            return Ok(CreateSuccess::NewBuffer(buffer));
        }
    }
}
