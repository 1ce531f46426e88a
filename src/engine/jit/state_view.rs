//! The memory of a run's state, as one thread sees it.
//!
//! When statements execute in parallel, large variables and boxed values are *shared*: all threads use one copy.
//! Small variables are *private*: each task copies in the cells that it uses, and copies out those that it writes.
//! This avoids false sharing between neighbouring cells such as `j[1]` and `j[2]`.

use crate::engine::Cell;
use crate::engine::layout::{Layout, Packing, Shape};
use crate::model::{Definition, Type, Value};

/// A variable of up to this many cells is private.
const MAX_PRIVATE_CELLS: usize = 4096;

/// The first cell of the private variables. They come last, because a layout puts the widest variables first.
pub(super) fn first_private(layout: &Layout) -> Cell {
    let shared = layout.variables.iter().filter(|field| field.shape.words() > MAX_PRIVATE_CELLS);
    Cell(shared.map(|field| (field.at / 64) as usize + field.shape.words()).max().unwrap_or(0))
}

/// Whether the routine of a definition would take or return a copy of an array or record that contains boxed
/// values. Such a copy reads every one of them, although the statement's read set may hold only some, and other
/// threads may be changing the rest.
pub(super) fn copies_boxes(definition: &Definition) -> bool {
    let mut types = definition.parameters.iter().map(|(_, ty)| ty).chain([&definition.body.ty]);
    // The read set of a recursive definition already includes the whole of each argument.
    !definition.recursive
        && types.any(|ty| {
            matches!(ty, Type::Array(_) | Type::Record(_)) && Shape::of(ty, Packing::Wide, false).has_boxes()
        })
}

/// Pointers into a state that a machine owns.
///
/// Threads with views of one state use different cells, and only the boxed values whose handles are in those cells.
/// No step changes a handle.
#[derive(Clone, Copy)]
pub(super) struct StateView {
    /// The address of cell 0, from which the shared cells are indexed.
    pub shared: *mut u64,
    /// The address from which the private cells are indexed. It equals `shared` outside parallel tasks.
    pub private: *mut u64,
    pub first_private: Cell,
    /// The number of cells in the state.
    pub count: usize,
    /// The boxed values, indexed by handle.
    pub boxes: *mut [Value],
}

// SAFETY: a view holds only addresses. Code that dereferences one must itself show that there is no data race.
unsafe impl Send for StateView {}
// SAFETY: no method changes a view, and the only one that dereferences an address is `unsafe`.
unsafe impl Sync for StateView {}

impl StateView {
    #[inline]
    pub fn address(&self, cell: Cell) -> *mut u64 {
        if cell < self.first_private { self.shared } else { self.private }.wrapping_add(cell.0)
    }

    #[inline]
    pub fn box_address(&self, handle: u64) -> *mut Value {
        assert!((handle as usize) < self.boxes.len());
        self.boxes.cast::<Value>().wrapping_add(handle as usize)
    }

    /// The address of the boxed value whose handle is in a cell.
    ///
    /// # Safety
    /// The cell must hold a handle, and no other thread may write it.
    #[inline]
    pub unsafe fn box_in(&self, cell: Cell) -> *mut Value {
        // SAFETY: the caller guarantees that this is a cell of the state, and that no other thread writes it.
        self.box_address(unsafe { *self.address(cell) })
    }
}
