/* A small numerical program for flags.py: a matrix product, a stencil, a dot product and some square roots. */
#include <math.h>
#include <stdio.h>

#define N 160
#define M 4096

static float a[N][N], b[N][N], c[N][N], u[M], v[M];

static void multiply(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            for (int k = 0; k < N; k++) c[i][j] += a[i][k] * b[k][j];
}

static void smooth(float *to, const float *from, int size) {
    for (int i = 1; i < size - 1; i++) to[i] = (from[i - 1] + from[i] + from[i + 1]) / 3;
}

static float dot(const float *x, const float *y, int size) {
    float sum = 0;
    for (int i = 0; i < size; i++) sum += x[i] * y[i];
    return sum;
}

static void shrink(float *x, int size) {
    for (int i = 0; i < size; i++) x[i] = sqrtf(x[i] * x[i] + 0.01f) * 0.99f;
}

int main(int count, char **arguments) {
    double total = 0;
    for (int i = 0; i < N * N; i++) a[i / N][i % N] = b[i % N][i / N] = (float)((i + count) % 17) / 17;
    for (int i = 0; i < M; i++) u[i] = (float)((i + count) % 29) / 29;
    for (int round = 0; round < 10; round++) multiply();
    for (int round = 0; round < 4000; round++) {
        smooth(v, u, M);
        smooth(u, v, M);
        shrink(u, M);
        total += dot(u, v, M);
    }
    printf("%.4g\n", total + c[N / 2][N / 3]);
    return 0;
}
