//! Memory that starts on a cache line, so that whole vectors never straddle two.

use bytemuck::Pod;

const LINE: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
    end: usize,
}

impl<T: Pod> Aligned<T> {
    /// Allocates only to grow. The contents are unspecified afterwards.
    pub(crate) fn resize(&mut self, length: usize) {
        self.storage
            .resize(length + LINE / size_of::<T>(), T::zeroed());
        self.start = self.storage.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        self.end = self.start + length;
    }
}

impl<T: Pod> std::ops::Deref for Aligned<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..self.end]
    }
}

impl<T: Pod> std::ops::DerefMut for Aligned<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..self.end]
    }
}
