//! The command bundles these directories. The compiler notices a changed file in them, but not a new one.

fn main() {
    println!("cargo::rerun-if-changed=unity-programs");
    println!("cargo::rerun-if-changed=specs");
}
