/* MPRK22(1) in C.
 *
 *   cc -O2 -shared -fPIC -I"$(patankar-verify locate clients)" mprk22.c -o libmprk22.so
 *   patankar-verify certify ./libmprk22.so:mprk22 --claims 'mprk22(1)'
 */
#include <string.h>

#include "patankar_verify.h"

pv_step mprk22, mprk22_broken;

/* Solves y = u + dt * (gains - losses), with each flux out of j weighted by y[j] / sigma[j]. */
static void stage(int n, const double *u, double dt, const double *p, const double *source,
                  const double *sink, const double *sigma, double *y) {
    double a[n][n];
    for (int j = 0; j < n; j++) {
        double loss = sink[j];
        for (int i = 0; i < n; i++) {
            a[i][j] = -dt * p[i * n + j] / sigma[j];
            loss += p[i * n + j];
        }
        a[j][j] = 1 + dt * loss / sigma[j];
        y[j] = u[j] + dt * source[j];
    }
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < n; i++) {
            double factor = a[i][k] / a[k][k];
            for (int j = k + 1; j < n; j++) a[i][j] -= factor * a[k][j];
            y[i] -= factor * y[k];
        }
    for (int k = n - 1; k >= 0; k--) {
        for (int j = k + 1; j < n; j++) y[k] -= a[k][j] * y[j];
        y[k] /= a[k][k];
    }
}

static int step(int n, double t, double *u, double dt, pv_rates rates, void *context, double t2) {
    double p[2][n * n], source[2][n], sink[2][n], y2[n], result[n];
    rates(context, PV_ROW_MAJOR, t, u, p[0], NULL, source[0], sink[0]);
    stage(n, u, dt, p[0], source[0], sink[0], u, y2);
    rates(context, PV_ROW_MAJOR, t2, y2, p[1], NULL, source[1], sink[1]);
    for (int i = 0; i < n * n; i++) p[0][i] += p[1][i];
    for (int i = 0; i < n; i++) {
        source[0][i] += source[1][i];
        sink[0][i] += sink[1][i];
    }
    stage(n, u, dt / 2, p[0], source[0], sink[0], y2, result);
    memcpy(u, result, sizeof result);
    return 0;
}

int mprk22(int n, double t, double *u, double dt, pv_rates rates, void *context) {
    return step(n, t, u, dt, rates, context, t + dt);
}

/* Takes the second stage's rates at the old time: first order when they depend on time. */
int mprk22_broken(int n, double t, double *u, double dt, pv_rates rates, void *context) {
    return step(n, t, u, dt, rates, context, t);
}
