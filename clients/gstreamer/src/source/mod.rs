//! The element `bayersrc`.

mod element;
mod offer;
mod timing;

use gst::glib;

glib::wrapper! {
    pub struct Source(ObjectSubclass<element::Source>)
        @extends gst_base::PushSrc, gst_base::BaseSrc, gst::Element, gst::Object;
}
