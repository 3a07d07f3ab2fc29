/* Files that are built into a program, so that it works with nothing installed. */
#pragma once

/*
 * Defines 'symbol' as the text of a file, whose path is from the top of the tree. It is global
 * because arm64 reaches it through the GOT, where all of a section's local symbols get one entry.
 */
#define EMBED(symbol, path) \
	extern const char(symbol)[]; \
	__asm__(".pushsection .rodata\n.globl " #symbol "\n" #symbol ":\n.incbin \"" path "\"\n" \
		".byte 0\n.popsection")
