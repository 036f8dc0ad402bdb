/* The functions that serialize. functions.h explains the rows. */
#pragma once

#define OUTPUT_FUNCTIONS(X)
