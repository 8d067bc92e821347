// Straight-line programs on the limbs of a residue number system, run on every coefficient.
// Converting between bases and dividing by moduli are such programs; hexlufunc/rns.py writes them.
#ifndef HX_OPERATORS_PROGRAM_TEXT_H
#define HX_OPERATORS_PROGRAM_TEXT_H

#include "core/compiler.h"

// A register holds one value for each coefficient. They are numbered in this order: the limbs of
// the input, the temporaries, the limbs of the output.
typedef struct {
    uint64_t source, factor; // it reads an input or a filled temporary, never an output
} hx_program_term;

// target = (constant + the sum of source * factor) mod modulus. A step has at least one term,
// and its constant and factors are below the modulus. The first steps fill the temporaries in
// order.
typedef struct {
    uint64_t target, modulus, constant, terms;
} hx_program_step;

// All but the first read the steps' results as the digits of a number, the lowest first, whose
// radices are the steps' moduli.
typedef enum {
    HX_GIVES_RESIDUES,
    HX_GIVES_WORDS,   // that number, one 64-bit word for each of the output's `result_words` limbs
    HX_GIVES_DOUBLES, // that number less half the product of the radices, rounded down
    HX_GIVES_DIGITS,  // the digits themselves, one per limb of the output
} hx_program_result;

typedef struct {
    size_t inputs, temporaries, step_count;
    const hx_program_step *steps;
    const hx_program_term *terms; // of all the steps, in order
    hx_program_result result;
    size_t result_words; // for HX_GIVES_WORDS: no more than there are steps
} hx_program;

#endif
