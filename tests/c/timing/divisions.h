// Memcheck lets a division of tainted values pass. The taint build puts this before each source
// file: assembler macros with the names of x86's divisions, which first branch on each operand.
// They change no flag and no register. In a macro, the idle prefix `ds` names the real instruction.
__asm__(
    ".macro branch_on move, operand, register\n"
    "    mov %rcx, division_scratch(%rip)\n"
    "    \\move \\operand, \\register\n"
    "    crc32q %rcx, %rcx\n" // so that one tainted bit taints all
    "    jrcxz .Lbranched\\@\n"
    "    nop\n"
    ".Lbranched\\@:\n"
    "    mov division_scratch(%rip), %rcx\n"
    ".endm\n"

    ".macro integer_division name, move, register, low, high\n"
    "    .macro \\name divisor:vararg\n"
    "        branch_on \\move, \"\\divisor\", \\register\n"
    "        branch_on \\move, \\low, \\register\n"
    "        branch_on \\move, \\high, \\register\n"
    "        ds \\name \\divisor\n"
    "    .endm\n"
    ".endm\n"
    ".irp name, div, idiv\n"
    "    integer_division \\name\\()q, movq, %rcx, %rax, %rdx\n"
    "    integer_division \\name\\()l, movl, %ecx, %eax, %edx\n"
    "    integer_division \\name\\()w, movzwl, %ecx, %ax, %dx\n"
    "    integer_division \\name\\()b, movzbl, %ecx, %al, %ah\n"
    ".endr\n"

    ".macro divsd divisor, dividend\n"
    "    branch_on movq, \\divisor, %rcx\n"
    "    branch_on movq, \\dividend, %rcx\n"
    "    ds divsd \\divisor, \\dividend\n"
    ".endm\n"
    ".macro vdivsd divisor, dividend, quotient\n"
    "    branch_on vmovq, \\divisor, %rcx\n"
    "    branch_on vmovq, \\dividend, %rcx\n"
    "    ds vdivsd \\divisor, \\dividend, \\quotient\n"
    ".endm\n"

    // The library has no use for these.
    ".irp name, divss, divps, divpd, vdivss, vdivps, vdivpd, fdiv, fdivl, fdivp, fdivr, fdivrp\n"
    "    .macro \\name operands:vararg\n"
    "        .error \"divisions.h has no check for this division\"\n"
    "    .endm\n"
    ".endr\n");
