/*
 * Comes before every source of lib/ and cmd/ in the fuzzing build, and sends their calls that name
 * a file, a socket or a program to confine.c. No input can then write a file, or read any but
 * those in build/fuzz/files/.
 */
#pragma once

#pragma clang diagnostic ignored "-Wpragmas" /* for local variables with these names */

#pragma redefine_extname open confined_open
#pragma redefine_extname fopen confined_fopen
#pragma redefine_extname stat confined_stat
#pragma redefine_extname access confined_access
#pragma redefine_extname posix_spawnp confined_spawn
#pragma redefine_extname exit confined_exit

#pragma redefine_extname creat confined_refuse
#pragma redefine_extname mkdir confined_refuse
#pragma redefine_extname mkostemp confined_refuse
#pragma redefine_extname openat confined_refuse
#pragma redefine_extname rename confined_refuse
#pragma redefine_extname socket confined_refuse
#pragma redefine_extname unlink confined_refuse
