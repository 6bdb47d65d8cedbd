//! A camera, as a `GstDevice`.

use bayerd_client::{Camera, Error};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::LOG;
use crate::caps::Shape;
use crate::source::Source;

/// The element's properties, and the keys that hold their values in the device's.
const KEYS: [(&str, &str); 2] = [("bus", "bayerd.bus"), ("camera", "bayerd.camera")];

glib::wrapper! {
    pub struct Device(ObjectSubclass<Inner>) @extends gst::Device, gst::Object;
}

impl Device {
    pub async fn describe(bus: &str, camera: &Camera) -> Result<gst::Device, Error> {
        let (id, model) = (camera.id(), camera.proxy().model().await?);
        let caps = Shape::of_camera(camera).await?.caps();
        let properties = gst::Structure::builder("properties")
            .field("device.api", "bayerd")
            .field("bayerd.bus", bus)
            .field("bayerd.camera", id)
            .field("bayerd.model", &model);
        let device = glib::Object::builder::<Self>()
            .property("display-name", format!("{id} ({model})"))
            .property("device-class", "Video/Source")
            .property("caps", caps)
            .property("properties", properties.build());
        Ok(device.build().upcast())
    }
}

#[derive(Default)]
pub struct Inner;

#[glib::object_subclass]
impl ObjectSubclass for Inner {
    const NAME: &'static str = "GstBayerDevice";
    type Type = Device;
    type ParentType = gst::Device;
}

impl ObjectImpl for Inner {}
impl GstObjectImpl for Inner {}

impl DeviceImpl for Inner {
    fn create_element(&self, name: Option<&str>) -> Result<gst::Element, gst::LoggableError> {
        let element = gst::ElementFactory::make_with_name("bayersrc", name)?;
        self.reconfigure_element(&element)?;
        Ok(element)
    }

    fn reconfigure_element(&self, element: &gst::Element) -> Result<(), gst::LoggableError> {
        let Some(properties) = self.obj().properties().filter(|_| element.is::<Source>()) else {
            return Err(gst::loggable_error!(LOG, "the element is no bayersrc"));
        };
        for (property, key) in KEYS {
            element.set_property(property, properties.get::<&str>(key).ok());
        }
        Ok(())
    }
}
