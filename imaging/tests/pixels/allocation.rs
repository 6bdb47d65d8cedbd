//! After the first frame, the pixel work leaves the allocator alone.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use bayerd_imaging::{
    DarkMeter, Demosaic, Developed, Developer, Finisher, Format, Framing, Mosaic, Noise,
    Orientation, Rect, RowProfile, Scale, Size, Target,
};

use crate::frames::{Chart, format, vignetting};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request is passed to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: `memory` came from `System`, with this layout.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn later_frames_allocate_nothing() {
    let Chart { frame, mut params } = Chart::new(format("bggr10p"), 3);
    params.defects = vec![(9, 9), (3, 2)];
    params.column_offsets = vec![0.5; frame.width];
    params.shading = Some(vignetting().into());
    params.noise = Some(Noise {
        shot: 0.001,
        read: 0.002,
    });
    (params.mend_defects, params.sharpness) = (true, 1.0);
    let (mut picture, mut finisher) = (Developed::default(), Finisher::default());
    let (mut mosaic, mut profile) = (Mosaic::default(), RowProfile::default());
    let (mut meter, mut developer) = (DarkMeter::default(), Developer::default());
    let (view, mut out) = (frame.view(), vec![0; 4 * frame.samples.len()]);
    let mut allocations = || {
        let before = ALLOCATIONS.get();
        meter
            .measure(&view, &[Rect::new(0, 0, 20, 8)], view.bounds())
            .unwrap();
        mosaic.unpack(&view, view.bounds()).unwrap();
        profile.measure(&mosaic.view());
        for demosaic in [Demosaic::Fast, Demosaic::Best] {
            params.demosaic = demosaic;
            for &stream in &Format::ALL[..7] {
                developer
                    .develop(&mosaic.view(), &params, stream, &mut out)
                    .unwrap();
            }
        }
        for (scale, turns) in [(Scale::Half, 0), (Scale::Full, 1)] {
            let targets = &mut [Target::Developed(&mut picture)];
            developer
                .develop_all(&view, &params, scale, targets)
                .unwrap();
            let (crop, size) = (Rect::new(1, 1, 30, 30), Size::new(9, 9));
            let (turned, framing) = (Orientation::new(turns, true), Framing { crop, size });
            finisher
                .frame(&picture, turned, framing, Format::Nv12, &mut out)
                .unwrap();
            finisher.jpeg(&picture, turned, framing, 85).unwrap();
        }
        ALLOCATIONS.get() - before
    };
    assert!(allocations() > 0);
    assert_eq!(allocations(), 0);
}
