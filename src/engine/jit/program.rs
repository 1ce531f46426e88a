//! The routines of one model in one layout, each compiled when it is first called.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::codegen::{self, CodeSizes, Generated, Table};
use super::runtime::Runtime;
use super::stack::MAX_UNCHECKED_BYTES;
use super::state_view;
use crate::base::stack::with_large_stack;
use crate::engine::layout::Layout;
use crate::engine::{Cell, Query, QueryId};
use crate::model::{DefinitionId, Family, Model, PartId};

/// On a routine of more instructions, the optimizer's time grows faster than its size.
const MAX_OPTIMIZED: usize = 50_000;

/// The entry point of a routine. It takes the runtime, the state, and words whose meaning depends on the
/// [`Routine`]. A negative result is a run-time error.
pub(super) type Entry = unsafe extern "C" fn(*mut Runtime, *const u64, *mut u64) -> i64;

/// The functions that a model is compiled to.
#[derive(Clone, Copy, Debug)]
pub(super) enum Routine {
    /// Appends the successors under one group of families. Its words are an
    /// [`Expansion`](super::space::Expansion), and it returns the new count.
    Expand(usize),
    /// Returns 0 if no statement of a group that lies in a part changes the state.
    ChangesState(usize, PartId),
    /// Executes one statement of the family with this index, or writes it to the journal. The words are its
    /// arguments.
    Step(usize),
    /// Answers a query. A test takes its inputs and returns 0 or 1. A selection returns the number of bindings.
    Query(QueryId),
    /// Evaluates a definition that is not inlined. It replaces its flattened arguments by its flattened result.
    Definition(DefinitionId),
}

/// A model with its compiled code, shared by all threads.
pub(super) struct Program<'a> {
    pub isa: OwnedTargetIsa,
    pub model: &'a Model,
    pub layout: Layout,
    /// In a run, the first cell of the private variables.
    pub first_private: Cell,
    pub queries: Cow<'a, [Query]>,
    pub code_sizes: CodeSizes,
    /// Ranges of consecutive families that share a routine. One routine for all would be slow to compile.
    pub groups: Vec<Range<usize>>,
    /// The address of each definition's code, where its callers read it.
    pub definitions: Box<[AtomicUsize]>,
    /// Large constants, packed once, by the address of their value.
    pub tables: Mutex<FxHashMap<usize, Arc<Table>>>,
    /// One list for each variant of [`Routine`], in the order of the variants.
    compiled: [Box<[OnceLock<Code>]>; 5],
}

/// Machine code, with all that it points to.
pub(super) struct Code {
    pub entry: Entry,
    /// The definitions that it calls, which must be compiled before it runs.
    pub calls: Vec<DefinitionId>,
    module: Mutex<Option<JITModule>>,
    _data: Vec<Arc<dyn Any + Send + Sync>>,
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().take() {
            // SAFETY: code runs only under a borrow of its program, which is being dropped.
            unsafe { module.free_memory() };
        }
    }
}

impl<'a> Program<'a> {
    pub fn new(isa: OwnedTargetIsa, model: &'a Model, layout: Layout, queries: Cow<'a, [Query]>) -> Self {
        let code_sizes = CodeSizes::new(model, &layout);
        let groups = code_sizes.groups();
        let counts = [
            groups.len(),
            groups.len() * model.parts.len(),
            model.families.len(),
            queries.len(),
            model.definitions.len(),
        ];
        let compiled = counts.map(|count| (0..count).map(|_| OnceLock::new()).collect());
        let definitions = model.definitions.iter().map(|_| AtomicUsize::new(0)).collect();
        Program {
            isa,
            model,
            first_private: state_view::first_private(&layout),
            layout,
            queries,
            code_sizes,
            groups,
            definitions,
            tables: Mutex::default(),
            compiled,
        }
    }

    /// The entry point of a routine, after compiling it and every definition that it can reach. Callers cache the
    /// result.
    pub fn entry(&self, routine: Routine) -> Entry {
        let code = self.code(routine);
        self.prepare_calls(code);
        code.entry
    }

    /// Compiles a statement that initializes a variable. It leaves its writes in the journal or the shadow state.
    pub fn initializer(&self, family: &Family) -> Code {
        let code = self.link(codegen::initializer(self, family));
        self.prepare_calls(&code);
        code
    }

    /// Compiles the definitions that some code can reach, and publishes their addresses.
    fn prepare_calls(&self, code: &Code) {
        let mut pending = code.calls.clone();
        let mut seen = FxHashSet::default();
        while let Some(definition) = pending.pop() {
            if seen.insert(definition) {
                let callee = self.code(Routine::Definition(definition));
                self.definitions[definition].store(callee.entry as usize, Ordering::Release);
                pending.extend(&callee.calls);
            }
        }
    }

    fn code(&self, routine: Routine) -> &Code {
        let (kind, position) = match routine {
            Routine::Expand(group) => (0, group),
            Routine::ChangesState(group, part) => (1, part.0 * self.groups.len() + group),
            Routine::Step(family) => (2, family),
            Routine::Query(query) => (3, query.0),
            Routine::Definition(definition) => (4, definition.0),
        };
        self.compiled[kind][position]
            .get_or_init(|| with_large_stack(|| self.link(codegen::routine(self, routine))))
    }

    /// Compiles Cranelift IR to machine code. Each routine has a module to itself, and reaches everything else by
    /// absolute address, so threads can compile in parallel and no call is out of range.
    pub fn link(&self, generated: Generated) -> Code {
        const VALID: &str = "the generator makes valid code";
        let is_huge = generated.function.dfg.num_insts() > MAX_OPTIMIZED;
        let unoptimized = if is_huge { super::host("none").ok() } else { None };
        let isa = unoptimized.unwrap_or_else(|| self.isa.clone());
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let id = module.declare_anonymous_function(&generated.function.signature).expect(VALID);
        let mut context = cranelift_codegen::Context::for_function(generated.function);
        module.define_function(id, &mut context).expect(VALID);
        let frame = context.compiled_code().and_then(|code| code.buffer.frame_layout());
        let frame_bytes = frame.expect("compiled code has a frame").frame_to_fp_offset as usize;
        module.finalize_definitions().expect("the system gives memory for code");
        // SAFETY: the function was declared with this signature, in the host's calling convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        let code =
            Code { entry, calls: generated.calls, module: Mutex::new(Some(module)), _data: generated.data };
        if frame_bytes > MAX_UNCHECKED_BYTES {
            return self.link(codegen::with_stack_check(self, code, frame_bytes));
        }
        code
    }
}
