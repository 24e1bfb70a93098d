/* The C interface of patankar-verify, version 1. There is nothing to link against.
 *
 * Export a function of type pv_step from a shared library, and certify it with
 *     patankar-verify certify path/libfoo.so:symbol
 */
#ifndef PATANKAR_VERIFY_H
#define PATANKAR_VERIFY_H

#ifdef __cplusplus
extern "C" {
#endif

/* Where entry (i, j) of a matrix lies. */
enum {
    PV_ROW_MAJOR = 0,   /* at [i * n + j], as in C */
    PV_COLUMN_MAJOR = 1 /* at [i + j * n], as in Fortran */
};

/* Fills in the terms of the system at (t, u):
 *     production(i, j)   the flux from species j into species i, with a zero diagonal (n * n)
 *     destruction(i, j)  the flux from species i into species j, its transpose        (n * n)
 *     source(i), sink(i) what species i gains from and loses to the outside           (n each)
 * Pass NULL for any that you do not need. Call it only during a step, and from one thread at a time.
 */
typedef void (*pv_rates)(void *context, int layout, double t, const double *u,
                         double *production, double *destruction, double *source, double *sink);

/* Advances the n components of u in place, from t to t + dt. Hands `context` on to `rates`.
 * Returns 0, or any other status if it could not take the step.
 */
typedef int pv_step(int n, double t, double *u, double dt, pv_rates rates, void *context);

#ifdef __cplusplus
}
#endif

#endif
