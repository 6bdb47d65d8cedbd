//! JPEG, through the system's libjpeg-turbo.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};
use std::ptr::NonNull;

use crate::{Error, Format, Output, Size};

/// From this quality on, colour keeps its full resolution. Below, it has half, as in video.
const FULL_CHROMA_QUALITY: u8 = 90;

// From turbojpeg.h.
const TJPF_RGB: c_int = 0;
const TJPF_GRAY: c_int = 6;
const TJSAMP_444: c_int = 0;
const TJSAMP_420: c_int = 2;
const TJSAMP_GRAY: c_int = 3;
const TJFLAG_NOREALLOC: c_int = 1024;
const TJFLAG_ACCURATEDCT: c_int = 4096;

#[link(name = "turbojpeg")]
unsafe extern "C" {
    safe fn tjInitCompress() -> Option<NonNull<c_void>>;
    safe fn tjBufSize(width: c_int, height: c_int, subsampling: c_int) -> c_ulong;
    fn tjCompress2(
        handle: NonNull<c_void>,
        pixels: *const u8,
        width: c_int,
        stride: c_int,
        height: c_int,
        pixel_format: c_int,
        file: *mut *mut u8,
        length: *mut c_ulong,
        subsampling: c_int,
        quality: c_int,
        flags: c_int,
    ) -> c_int;
    fn tjGetErrorStr2(handle: NonNull<c_void>) -> *const c_char;
    fn tjDestroy(handle: NonNull<c_void>) -> c_int;
}

#[derive(Debug, Default)]
pub(crate) struct JpegEncoder {
    handle: Option<NonNull<c_void>>,
    file: Vec<u8>,
}

// SAFETY: a handle is tied to no thread, and is used only through `&mut self`.
unsafe impl Send for JpegEncoder {}

impl JpegEncoder {
    /// The file of a `frame` in the format `gray8` if it is `grey`, and otherwise `rgb`.
    pub(crate) fn encode(
        &mut self,
        frame: &[u8],
        grey: bool,
        size: Size,
        quality: u8,
    ) -> Result<&[u8], Error> {
        crate::check_size(size.width, size.height)?;
        if !Output::QUALITIES.contains(&quality) {
            return Err(Error::Output(Output::bad_quality(quality)));
        }
        let (format, pixel_format, subsampling) = match quality {
            _ if grey => (Format::Gray8, TJPF_GRAY, TJSAMP_GRAY),
            FULL_CHROMA_QUALITY.. => (Format::Rgb, TJPF_RGB, TJSAMP_444),
            _ => (Format::Rgb, TJPF_RGB, TJSAMP_420),
        };
        let planes = format.planes(8, size);
        let (actual, needed) = (frame.len(), planes.bytes());
        if actual < needed {
            return Err(Error::ShortBuffer { actual, needed });
        }
        let no_memory = || Error::Jpeg("there is not enough memory".into());
        self.handle = self.handle.or_else(|| tjInitCompress());
        let handle = self.handle.ok_or_else(no_memory)?;
        let (width, height) = (size.width as c_int, size.height as c_int);
        // The worst case is large, but its pages cost nothing until they are written.
        let mut length = tjBufSize(width, height, subsampling);
        self.file.clear();
        (self.file.try_reserve_exact(length as usize)).map_err(|_| no_memory())?;
        // SAFETY: the handle is live, `frame` has `height` rows of this stride and format, and
        // `file` has the room that tjBufSize names, which NOREALLOC keeps the library within.
        let status = unsafe {
            tjCompress2(
                handle,
                frame.as_ptr(),
                width,
                planes.stride() as c_int,
                height,
                pixel_format,
                &mut self.file.as_mut_ptr(),
                &mut length,
                subsampling,
                quality.into(),
                TJFLAG_NOREALLOC | TJFLAG_ACCURATEDCT,
            )
        };
        if status != 0 {
            // SAFETY: the handle is live, and its message is a C string until its next use.
            let message = unsafe { CStr::from_ptr(tjGetErrorStr2(handle)) };
            return Err(Error::Jpeg(message.to_string_lossy().into()));
        }
        // SAFETY: the library has written `length` bytes, within the capacity.
        unsafe { self.file.set_len(length as usize) };
        Ok(&self.file)
    }
}

impl Drop for JpegEncoder {
    fn drop(&mut self) {
        if let Some(handle) = self.handle {
            // SAFETY: the handle is live, and is not used again.
            unsafe { tjDestroy(handle) };
        }
    }
}
