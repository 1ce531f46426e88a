//! Code generation: from expressions and statements to Cranelift IR, in one recursive pass.
//!
//! Each file adds the methods for one subject to [`Generator`]. The pass optimizes as it goes, using what Cranelift
//! cannot know:
//! - constant folding and range analysis, which remove overflow and bounds checks (`number.rs`);
//! - known-bits analysis, which merges tests of packed fields (`known_bits.rs`);
//! - if-conversion of cheap code (`flow.rs`);
//! - sets as bits, with masks in place of loops (`set.rs`, `subset.rs`, `position.rs`, `filter.rs`);
//! - short sequences and sets on the stack (`list.rs`);
//! - loop unrolling (`quantifier.rs`), inlining (`call.rs`) and outlining (`outline.rs`), steered by
//!   `code_size.rs`.
//!
//! To follow the translation, start at `routine.rs`, then read `statement.rs` and `expression.rs`. A method that
//! "returns" a [`Number`] or an [`Operand`] emits the code that computes it.

mod builtin;
mod call;
mod choice;
mod code_size;
mod compare;
mod constant;
mod expression;
mod filter;
mod flow;
mod known_bits;
mod list;
mod number;
mod operand;
mod outline;
mod pack;
mod parallel_loop;
mod position;
mod quantifier;
mod record;
mod routine;
mod sequence;
mod set;
mod statement;
mod step;
mod subset;
mod write_buffer;

use std::any::Any;
use std::sync::Arc;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, AbiParam, Block, InstBuilder, MemFlagsData, Signature, StackSlot, StackSlotData, StackSlotKind,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use choice::can_compile;
pub(super) use code_size::CodeSizes;
use flow::Register;
use known_bits::BitFact;
use number::Number;
use operand::Operand;
pub(super) use operand::Table;
use position::KnownElement;
pub(super) use step::{BLOCKED, IN_JOURNAL, MAX_DIRECT_STORES};
pub(super) use write_buffer::MAX_REGISTER_WORDS;

use super::program::{Code, Program, Routine};
use crate::engine::layout::Packing;
use crate::model::{DefinitionId, Expr, Family, Slot, Type};

/// A routine in Cranelift IR.
pub(super) struct Generated {
    pub function: ir::Function,
    /// The definitions that it calls.
    pub calls: Vec<DefinitionId>,
    /// What the code points to.
    pub data: Vec<Arc<dyn Any + Send + Sync>>,
}

/// The state of generating one routine.
struct Generator<'g> {
    program: &'g Program<'g>,
    builder: FunctionBuilder<'g>,
    /// The address of the runtime.
    runtime: ir::Value,
    /// The address of the state in which expressions are being evaluated.
    state: ir::Value,
    /// The address of the state that the routine was called with.
    entry_state: ir::Value,
    /// The words of that state, if it is small and belongs to a search. They are loaded once, so that the
    /// known-bits analysis can recognize them.
    entry_words: Vec<Number>,
    /// The results of the known-bits analysis.
    facts: FxHashMap<ir::Value, BitFact>,
    /// Registers that can be reused. Cranelift's memory grows with the number of registers times the number of
    /// blocks.
    free_registers: Vec<Register>,
    /// The stack slot that [`Generator::spill`] uses again and again.
    scratch: Option<StackSlot>,
    /// In a run, the address from which the private cells are indexed.
    private: Option<Number>,
    /// The names in scope, which a parallel loop must pass to its routine. `None` where loops may not be parallel.
    scope: Option<Vec<(Slot, Type)>>,
    /// The block that returns a run-time error.
    fault: Block,
    /// Indexed by slot.
    locals: Vec<Option<Operand>>,
    /// The condition under which the current code takes effect, after if-conversion. Where it is false the code
    /// still executes, but no error counts, and numbers may lie outside their ranges.
    predicate: Number,
    /// Whether if-conversion is allowed.
    may_speculate: bool,
    /// Set if code that is unsafe to execute speculatively was emitted under a predicate. The routine is then
    /// generated again without if-conversion.
    misspeculated: bool,
    /// How many helpers have been called, any of which may hold temporaries.
    helper_calls: usize,
    /// How many loops enclose the current instruction.
    loops: usize,
    /// An upper bound on how often the current instruction executes for the innermost list that is being collected.
    iterations: u64,
    /// How many loops, calls and checks for run-time errors have been emitted.
    hazards: usize,
    /// The expressions on which [`Generator::attempt_once`] has failed.
    failed_attempts: FxHashSet<*const Expr>,
    known_elements: Vec<KnownElement>,
    calls: Vec<DefinitionId>,
    data: Vec<Arc<dyn Any + Send + Sync>>,
}

/// Generates one of the routines of a program.
pub(super) fn routine(program: &Program, routine: Routine) -> Generated {
    function(program, &|g, words| g.routine(routine, words))
}

/// Generates the routine of a statement that initializes a variable.
pub(super) fn initializer(program: &Program, family: &Family) -> Generated {
    function(program, &|g, words| g.step(family, words, false))
}

/// Generates a wrapper that calls `code` only when the stack has room for its frame.
pub(super) fn with_stack_check(program: &Program, code: Code, frame_bytes: usize) -> Generated {
    let code = Arc::new(code);
    function(program, &|g, words| {
        let entry = g.keep_routine(code.clone());
        call_helper!(g, call_with_stack, entry, Number::any(g.state), words, Number::count(frame_bytes))
    })
}

/// Emits the body of a routine, given the address of its words, and returns its result.
type Body<'b> = &'b dyn Fn(&mut Generator, Number) -> Number;

/// Generates a routine, with if-conversion unless that proves unsafe.
fn function(program: &Program, body: Body) -> Generated {
    attempt(program, body, true).or_else(|| attempt(program, body, false)).expect("branches are always safe")
}

/// Generates a routine. Returns `None` if it would speculate unsafely.
fn attempt(program: &Program, body: Body, may_speculate: bool) -> Option<Generated> {
    let mut function = ir::Function::with_name_signature(ir::UserFuncName::default(), signature(program, 3));
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let entry = builder.create_block();
    let fault = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    builder.seal_block(entry);
    builder.set_cold_block(fault);
    let [runtime, state, words] = [0, 1, 2].map(|i| builder.block_params(entry)[i]);
    let mut generator = Generator {
        program,
        builder,
        runtime,
        state,
        entry_state: state,
        entry_words: Vec::new(),
        facts: FxHashMap::default(),
        free_registers: Vec::new(),
        scratch: None,
        private: None,
        scope: None,
        fault,
        locals: Vec::new(),
        predicate: Number::TRUE,
        may_speculate,
        misspeculated: false,
        helper_calls: 0,
        loops: 0,
        iterations: 1,
        hazards: 0,
        failed_attempts: FxHashSet::default(),
        known_elements: Vec::new(),
        calls: Vec::new(),
        data: Vec::new(),
    };
    if program.layout.packing == Packing::Wide {
        generator.private = Some(generator.load_field(runtime_offset!(private)));
    } else if program.layout.words <= MAX_REGISTER_WORDS {
        let words = 0..program.layout.words as i32;
        generator.entry_words = words.map(|word| generator.word_at(Number::any(state), word)).collect();
    }
    let result = body(&mut generator, Number::any(words));
    generator.finish_with(result);
    generator.builder.switch_to_block(fault);
    generator.finish_with(Number::constant(-1));
    let Generator { mut builder, calls, data, misspeculated, .. } = generator;
    builder.seal_all_blocks();
    builder.finalize(program.isa.frontend_config());
    (!misspeculated).then_some(Generated { function, calls, data })
}

/// The signature of a function from `parameters` words to one word.
fn signature(program: &Program, parameters: usize) -> Signature {
    let params = vec![AbiParam::new(I64); parameters];
    let returns = vec![AbiParam::new(I64)];
    Signature { params, returns, call_conv: program.isa.default_call_conv() }
}

/// Emits a call of a function in `helpers`, with the runtime and the given numbers as its arguments.
macro_rules! call_helper {
    ($generator:expr, $helper:ident $(, $argument:expr)*) => {{
        let arguments = [$($argument),*];
        let address = crate::engine::jit::helpers::$helper as *const () as i64;
        $generator.call_address(Number::constant(address), &arguments)
    }};
}
use call_helper;

/// The offset in bytes of a field of the runtime.
macro_rules! runtime_offset {
    ($($name:ident).+) => {
        std::mem::offset_of!(crate::engine::jit::runtime::Runtime<'static>, $($name).+) as i32
    };
}
use runtime_offset;

impl Generator<'_> {
    fn finish_with(&mut self, result: Number) {
        let result = self.ir(result);
        self.builder.ins().return_(&[result]);
    }

    /// Calls a function with the runtime and some numbers.
    fn call_address(&mut self, address: Number, arguments: &[Number]) -> Number {
        self.forbid_speculation();
        self.helper_calls += 1;
        self.hazards += 1;
        let mut values = vec![self.runtime];
        values.extend(arguments.iter().map(|&argument| self.ir(argument)));
        let signature = self.builder.import_signature(signature(self.program, values.len()));
        let address = self.ir(address);
        let call = self.builder.ins().call_indirect(signature, address, &values);
        Number::any(self.builder.inst_results(call)[0])
    }

    /// Keeps a value alive for as long as the code, and returns its address.
    fn keep<T: Any + Send + Sync>(&mut self, thing: T) -> Number {
        self.share(Arc::new(thing))
    }

    /// Like [`Generator::keep`], for a value that is already shared.
    fn share<T: Any + Send + Sync>(&mut self, thing: Arc<T>) -> Number {
        let address = Arc::as_ptr(&thing) as i64;
        self.data.push(thing);
        Number::constant(address)
    }

    /// The address of a list of words that lives as long as the code.
    fn keep_words(&mut self, words: Vec<u64>) -> Number {
        let address = words.as_ptr() as i64;
        self.keep(words);
        Number::constant(address)
    }

    /// Keeps a routine alive for as long as the code that calls it, and returns its entry point.
    fn keep_routine(&mut self, code: Arc<Code>) -> Number {
        let entry = Number::constant(code.entry as usize as i64);
        self.calls.extend(&code.calls);
        self.data.push(code);
        entry
    }

    /// The address of the element at `index` in an array whose elements have `bytes` bytes.
    fn element_address(&mut self, array: Number, index: Number, bytes: usize) -> Number {
        let distance = self.scale(index, bytes as u64);
        self.add(array, distance)
    }

    /// Stores words one after another, from `offset` bytes past an address.
    fn store_words(&mut self, address: Number, offset: i32, words: &[Number]) {
        for (&word, i) in words.iter().zip(0..) {
            self.store(address, offset + 8 * i, word);
        }
    }

    /// Loads the word at `offset` bytes past an address.
    fn load(&mut self, address: Number, offset: i32) -> Number {
        let address = self.ir(address);
        Number::any(self.builder.ins().load(I64, MemFlagsData::trusted(), address, offset))
    }

    fn store(&mut self, address: Number, offset: i32, word: Number) {
        let address = self.ir(address);
        let word = self.ir(word);
        self.builder.ins().store(MemFlagsData::trusted(), word, address, offset);
    }

    /// Loads a field of the runtime.
    fn load_field(&mut self, offset: i32) -> Number {
        self.load(Number::any(self.runtime), offset)
    }

    fn store_field(&mut self, offset: i32, word: Number) {
        self.store(Number::any(self.runtime), offset, word);
    }

    /// Stores words on the stack, in a slot of at least `room` words, and returns its address. They last only until
    /// the next spill, so that a routine's frame does not grow with its number of calls.
    fn spill(&mut self, words: &[Number], room: usize) -> Number {
        let slot = match self.scratch {
            Some(slot) => slot,
            None => self.new_slot(1),
        };
        self.scratch = Some(slot);
        let size = &mut self.builder.func.sized_stack_slots[slot].size;
        *size = (*size).max(8 * words.len().max(room) as u32);
        self.fill_slot(slot, words)
    }

    /// Stores words in a new stack slot, and returns its address.
    fn allocate(&mut self, words: &[Number]) -> Number {
        let slot = self.new_slot(words.len());
        self.fill_slot(slot, words)
    }

    fn new_slot(&mut self, words: usize) -> StackSlot {
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * words as u32, 3);
        self.builder.create_sized_stack_slot(data)
    }

    fn fill_slot(&mut self, slot: StackSlot, words: &[Number]) -> Number {
        let address = Number::any(self.builder.ins().stack_addr(I64, slot, 0));
        self.store_words(address, 0, words);
        address
    }

    /// Whether the routine is still small enough to unroll loops and inline calls in.
    fn has_room(&self) -> bool {
        self.builder.func.dfg.num_insts() < 20_000
    }
}
