//! Where the state of a run lies.

use crate::engine::Cell;
use crate::engine::layout::{Layout, Packing, Shape};
use crate::model::{Definition, Type, Value};

/// A variable of up to so many cells is *near*: a thread works on its own copy, since neighbouring cells
/// that different threads write would pass one cache line to and fro.
const MOST_NEAR: usize = 4096;

/// The near variables come last, because a layout puts the widest first.
pub(super) fn first_near(layout: &Layout) -> Cell {
    let far = layout.variables.iter().filter(|field| field.shape.words() > MOST_NEAR);
    far.map(|field| (field.at / 64) as usize + field.shape.words()).max().unwrap_or(0)
}

/// Whether a routine for a definition would be given, or give back, a copy of an array or record with boxes.
/// Copying touches every box, although the statement may read only some and other threads change the rest.
pub(super) fn copies_boxes(definition: &Definition) -> bool {
    let mut types = definition.parameters.iter().map(|(_, ty)| ty).chain([&definition.body.ty]);
    // A recursive one counts as reading all that it is given.
    !definition.recursive
        && types.any(|ty| {
            matches!(ty, Type::Array(_) | Type::Record(_)) && Shape::of(ty, Packing::Wide, false).has_boxes()
        })
}

/// A view of a state that a machine owns. Threads that share one keep to different cells, and to the boxes
/// that those name. No step changes the handle in a cell.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    /// Where cell 0 lies, and where it would lie among the near ones.
    pub far: *mut u64,
    pub near: *mut u64,
    pub first_near: Cell,
    pub count: usize,
    pub boxes: *mut [Value],
}

// SAFETY: they are only addresses, and whoever follows one promises that no other thread writes there.
unsafe impl Send for Cells {}
// SAFETY: as above.
unsafe impl Sync for Cells {}

impl Cells {
    #[inline]
    pub fn address(&self, cell: Cell) -> *mut u64 {
        if cell < self.first_near { self.far } else { self.near }.wrapping_add(cell)
    }

    #[inline]
    pub fn box_address(&self, handle: u64) -> *mut Value {
        assert!((handle as usize) < self.boxes.len());
        self.boxes.cast::<Value>().wrapping_add(handle as usize)
    }

    /// # Safety
    /// The cell holds a handle, and no other thread writes it.
    #[inline]
    pub unsafe fn box_in(&self, cell: Cell) -> *mut Value {
        // SAFETY: the caller's promise.
        self.box_address(unsafe { *self.address(cell) })
    }
}
