/* Dense linear systems, stored by rows. */

/* LU factorisation in place; 0 if the matrix is singular. The pivots are chosen as if the columns
 * were multiplied by `scales` and the rows then had equal size, so units do not matter. */
static int factorise(int n, double *a, int *pivots, const double *scales, double *sizes)
{
    for (int i = 0; i < n; i++) {
        sizes[i] = 0;
        for (int j = 0; j < n; j++) sizes[i] = larger(sizes[i], fabs(a[i * n + j]) * scales[j]);
        if (!(sizes[i] > 0 && sizes[i] <= DBL_MAX)) return 0;
    }
    for (int k = 0; k < n; k++) {
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) / sizes[i] > fabs(a[best * n + k]) / sizes[best]) best = i;
        if (a[best * n + k] == 0) return 0;
        pivots[k] = best;
        sizes[best] = sizes[k];
        for (int j = 0; best != k && j < n; j++) {
            const double swapped = a[k * n + j];
            a[k * n + j] = a[best * n + j];
            a[best * n + j] = swapped;
        }
        for (int i = k + 1; i < n; i++) {
            if (a[i * n + k] == 0) continue;
            const double factor = a[i * n + k] /= a[k * n + k];
            for (int j = k + 1; j < n; j++) a[i * n + j] -= factor * a[k * n + j];
        }
    }
    return 1;
}

/* Replace `b` with the solution of a x = b, where `a` has been factorised. */
static void back_substitute(int n, const double *a, const int *pivots, double *b)
{
    for (int i = 0; i < n; i++) {
        double sum = b[pivots[i]];
        b[pivots[i]] = b[i];
        for (int j = 0; j < i; j++) sum -= a[i * n + j] * b[j];
        b[i] = sum;
    }
    for (int i = n - 1; i >= 0; i--) {
        double sum = b[i];
        for (int j = i + 1; j < n; j++) sum -= a[i * n + j] * b[j];
        b[i] = sum / a[i * n + i];
    }
}
