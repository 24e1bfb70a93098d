/* Modified Patankar-Euler against version 1 of the header, with fixed arrays.
 * Build it with -DMOST=N, the number of species that they hold.
 */
#include <stdlib.h>

#include "patankar_verify.h"

pv_step by_rows, by_columns, refusing;

/* The flux from j into i is at p[i * n + j]. */
static void euler(int n, double *u, double dt, const double *p, const double *source,
                  const double *sink) {
    double a[MOST][MOST];
    for (int j = 0; j < n; j++) {
        double loss = sink[j];
        for (int i = 0; i < n; i++) {
            a[i][j] = -dt * p[i * n + j] / u[j];
            loss += p[i * n + j];
        }
        a[j][j] = 1 + dt * loss / u[j];
        u[j] += dt * source[j];
    }
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < n; i++) {
            double factor = a[i][k] / a[k][k];
            for (int j = k + 1; j < n; j++) a[i][j] -= factor * a[k][j];
            u[i] -= factor * u[k];
        }
    for (int k = n - 1; k >= 0; k--) {
        for (int j = k + 1; j < n; j++) u[k] -= a[k][j] * u[j];
        u[k] /= a[k][k];
    }
}

int by_rows(int n, double t, double *u, double dt, pv_rates rates, void *context) {
    double p[MOST * MOST], source[MOST], sink[MOST];
    if (n > MOST) return 1;
    rates(context, PV_ROW_MAJOR, t, u, p, NULL, source, sink);
    euler(n, u, dt, p, source, sink);
    return 0;
}

/* Destruction by columns is production by rows. It crashes where its arrays would overflow. */
int by_columns(int n, double t, double *u, double dt, pv_rates rates, void *context) {
    double d[MOST * MOST], source[MOST], sink[MOST];
    if (n > MOST) abort();
    rates(context, PV_COLUMN_MAJOR, t, u, NULL, d, NULL, NULL);
    rates(context, PV_COLUMN_MAJOR, t, u, NULL, NULL, source, sink);
    euler(n, u, dt, d, source, sink);
    return 0;
}

int refusing(int n, double t, double *u, double dt, pv_rates rates, void *context) {
    by_rows(n, t, u, dt, rates, context);
    return 7;
}
