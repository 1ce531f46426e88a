//! From expressions and statements to Cranelift's instructions.
//!
//! Each file adds the methods for one subject to [`Generator`].

mod builtin;
mod call;
mod compare;
mod draft;
mod expression;
mod flow;
mod number;
mod operand;
mod outline;
mod pack;
mod pattern;
mod quantifier;
mod routine;
mod sequence;
mod set;
mod spread;
mod statement;
mod step;
mod weight;

use std::any::Any;
use std::sync::Arc;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, AbiParam, Block, InstBuilder, MemFlagsData, Signature, StackSlot, StackSlotData, StackSlotKind,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rustc_hash::FxHashMap;

pub(super) use draft::MOST_DRAFT_WORDS;
use flow::Register;
use number::Number;
use operand::Operand;
pub(super) use operand::Table;
use pattern::Fact;
pub(super) use step::{BLOCKED, IN_JOURNAL, MOST_HELD};
pub(super) use weight::Weights;

use super::program::{Code, Program, Routine};
use crate::engine::layout::Packing;
use crate::model::{DefinitionId, Family, Slot, Type};

pub(super) struct Generated {
    pub function: ir::Function,
    pub calls: Vec<DefinitionId>,
    /// What the code points to.
    pub data: Vec<Arc<dyn Any + Send + Sync>>,
}

struct Generator<'g> {
    program: &'g Program<'g>,
    builder: FunctionBuilder<'g>,
    runtime: ir::Value,
    state: ir::Value,
    /// The words of a narrow state in a search, loaded once so that facts can name them, and where they lie.
    loaded: (ir::Value, Vec<Number>),
    facts: FxHashMap<ir::Value, Fact>,
    /// Registers that are free again. Cranelift takes memory for each register times each block.
    spare: Vec<Register>,
    /// The stack slot that [`Generator::spill`] uses again and again.
    scratch: Option<StackSlot>,
    /// In a run, the address from which the near variables are counted.
    near: Option<Number>,
    /// The names that are bound, where a long `<|| ...>` may be spread over threads.
    scope: Option<Vec<(Slot, Type)>>,
    fault: Block,
    locals: Vec<Option<Operand>>,
    /// Cheap code is run whether or not it applies, which saves a branch that is hard to predict. This says
    /// whether it does apply. Where it is false no error counts, and numbers may lie outside their ranges.
    predicate: Number,
    may_speculate: bool,
    /// Code that is only safe where it applies turned up under a predicate.
    misspeculated: bool,
    /// How many helpers have been called, any of which may hold temporaries.
    helper_calls: usize,
    /// How many loops enclose the current instruction.
    loops: usize,
    calls: Vec<DefinitionId>,
    data: Vec<Arc<dyn Any + Send + Sync>>,
}

pub(super) fn routine(program: &Program, routine: Routine) -> Generated {
    function(program, &|g, words| g.routine(routine, words))
}

pub(super) fn setting(program: &Program, family: &Family) -> Generated {
    function(program, &|g, words| g.step(family, words, false))
}

/// A routine that calls another, whose frame has so many bytes, where the stack has room for that.
pub(super) fn with_stack_check(program: &Program, code: Code, frame_bytes: usize) -> Generated {
    let code = Arc::new(code);
    function(program, &|g, words| {
        g.calls.extend(&code.calls);
        g.share(code.clone());
        let entry = Number::constant(code.entry as usize as i64);
        help!(g, call_with_stack, entry, Number::any(g.state), words, Number::count(frame_bytes))
    })
}

/// Makes the code of a routine, given the address of its words, and returns its result.
type Body<'b> = &'b dyn Fn(&mut Generator, Number) -> Number;

fn function(program: &Program, body: Body) -> Generated {
    attempt(program, body, true).or_else(|| attempt(program, body, false)).expect("branches are always safe")
}

fn attempt(program: &Program, body: Body, may_speculate: bool) -> Option<Generated> {
    let mut function = ir::Function::with_name_signature(ir::UserFuncName::default(), signature(program, 3));
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let (entry, fault) = (builder.create_block(), builder.create_block());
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
        loaded: (state, Vec::new()),
        facts: FxHashMap::default(),
        spare: Vec::new(),
        scratch: None,
        near: None,
        scope: None,
        fault,
        locals: Vec::new(),
        predicate: Number::TRUE,
        may_speculate,
        misspeculated: false,
        helper_calls: 0,
        loops: 0,
        calls: Vec::new(),
        data: Vec::new(),
    };
    if program.layout.packing == Packing::Wide {
        generator.near = Some(generator.load_field(field!(near)));
    } else if program.layout.words <= MOST_DRAFT_WORDS {
        let words = 0..program.layout.words as i32;
        generator.loaded.1 = words.map(|word| generator.word_at(Number::any(state), word)).collect();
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

/// From so many words to one.
fn signature(program: &Program, parameters: usize) -> Signature {
    let (params, returns) = (vec![AbiParam::new(I64); parameters], vec![AbiParam::new(I64)]);
    Signature { params, returns, call_conv: program.isa.default_call_conv() }
}

/// Calls a helper with the runtime and some numbers.
macro_rules! help {
    ($generator:expr, $helper:ident $(, $argument:expr)*) => {{
        let arguments = [$($argument),*];
        $generator.call_helper(crate::engine::jit::helpers::$helper as *const (), &arguments)
    }};
}
use help;

/// Where a field of the runtime lies.
macro_rules! field {
    ($($name:ident).+) => {
        std::mem::offset_of!(crate::engine::jit::runtime::Runtime<'static>, $($name).+) as i32
    };
}
use field;

impl Generator<'_> {
    fn finish_with(&mut self, result: Number) {
        let result = self.ir(result);
        self.builder.ins().return_(&[result]);
    }

    fn call_helper(&mut self, helper: *const (), arguments: &[Number]) -> Number {
        self.call_address(Number::constant(helper as i64), arguments)
    }

    fn call_address(&mut self, address: Number, arguments: &[Number]) -> Number {
        self.needs_certainty();
        self.helper_calls += 1;
        let mut values = vec![self.runtime];
        values.extend(arguments.iter().map(|&argument| self.ir(argument)));
        let (signature, address) =
            (self.builder.import_signature(signature(self.program, values.len())), self.ir(address));
        let call = self.builder.ins().call_indirect(signature, address, &values);
        Number::any(self.builder.inst_results(call)[0])
    }

    /// The address of something that lives as long as the code.
    fn keep<T: Any + Send + Sync>(&mut self, thing: T) -> Number {
        self.share(Arc::new(thing))
    }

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

    fn load(&mut self, address: Number, offset: i32) -> Number {
        let address = self.ir(address);
        Number::any(self.builder.ins().load(I64, MemFlagsData::trusted(), address, offset))
    }

    fn store(&mut self, address: Number, offset: i32, word: Number) {
        let (address, word) = (self.ir(address), self.ir(word));
        self.builder.ins().store(MemFlagsData::trusted(), word, address, offset);
    }

    fn load_field(&mut self, offset: i32) -> Number {
        self.load(Number::any(self.runtime), offset)
    }

    fn store_field(&mut self, offset: i32, word: Number) {
        self.store(Number::any(self.runtime), offset, word);
    }

    /// The address of some words on the stack, with room for at least so many. They last only until the next
    /// spill, so that a routine's frame does not grow with its number of calls.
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

    /// The address of some words on the stack that nothing else will overwrite.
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
        words.iter().zip(0..).for_each(|(&word, i)| self.store(address, 8 * i, word));
        address
    }

    /// Whether the routine is still small enough to unroll loops and inline calls in.
    fn has_room(&self) -> bool {
        self.builder.func.dfg.num_insts() < 20_000
    }
}
