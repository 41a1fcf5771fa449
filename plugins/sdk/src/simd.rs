//! The few steps that the compiler does not vectorise by itself.
//!
//! They read four targets at once, even where the list has fewer. That stays within the windows,
//! all of which is accessible, and what lies past the list is never used as a vertex.
//!
//! Native builds serve only lints and documentation, so they have no SIMD.

#![cfg_attr(not(target_arch = "wasm32"), expect(unused_variables))]

#[cfg(target_arch = "wasm32")]
use std::arch::wasm32::*;

use crate::Vertex;
use crate::window::Window;

/// The addresses of the `entries` of the first `count` of four `targets`, and `otherwise` for the rest.
#[inline(always)]
pub(crate) fn addresses(
    targets: Window<Vertex>,
    entries: Window<f32>,
    count: u32,
    otherwise: u32,
) -> [u32; 4] {
    cfg_select! {
        target_arch = "wasm32" => {
            // SAFETY: see the module's documentation. The load needs no alignment.
            let targets = unsafe { v128_load(targets.pointer(0).cast()) };
            let addresses = u32x4_add(u32x4_shl(targets, 2), u32x4_splat(entries.address()));
            let is_in_list = i32x4_lt(i32x4(0, 1, 2, 3), u32x4_splat(count));
            let chosen = v128_bitselect(addresses, u32x4_splat(otherwise), is_in_list);
            [
                u32x4_extract_lane::<0>(chosen),
                u32x4_extract_lane::<1>(chosen),
                u32x4_extract_lane::<2>(chosen),
                u32x4_extract_lane::<3>(chosen),
            ]
        }
        _ => { unreachable!("only a Wasm build has windows") }
    }
}

/// Writes four arcs of `source` from number `first_arc` on: their sources, numbers and `targets`.
#[inline(always)]
pub(crate) fn copy_arcs(
    source: Vertex,
    first_arc: u32,
    targets: Window<Vertex>,
    to: [Window<u32>; 3],
) {
    cfg_select! {
        target_arch = "wasm32" => {
            let numbers = u32x4_add(u32x4_splat(first_arc), u32x4(0, 1, 2, 3));
            // SAFETY: see the module's documentation for the load. The caller has room for four
            // entries in each of `to`, and neither access needs alignment.
            unsafe {
                let targets = v128_load(targets.offset(first_arc).pointer(0).cast());
                v128_store(to[0].pointer(0).cast(), u32x4_splat(source.0));
                v128_store(to[1].pointer(0).cast(), numbers);
                v128_store(to[2].pointer(0).cast(), targets);
            }
        }
        _ => { unreachable!("only a Wasm build has windows") }
    }
}
