/*
 * blas.h
 *	  OpenBLAS and LAPACKE, loaded on first use and kept to one thread.
 *
 * Matrices are row-major and dense.  Products are cut into tiles with a check for interrupts
 * between them; the factorisations cannot be, so their callers keep them small.
 */
#ifndef KNN_BLAS_H
#define KNN_BLAS_H

/* out[m][n] = a[m][k] * b[n][k]', where a's rows are `stride` floats apart. */
extern void knn_multiply_transposed(const float *a, int m, int stride, const float *b, int n, int k,
									float *out);

/* out[m][n] = a[k][m]' * b[k][n], added to out if `add`. */
extern void knn_transposed_multiply(const float *a, int m, const float *b, int n, int k, bool add,
									float *out);

/* Replaces the rows of a[m][n], m <= n, with orthonormal ones that span them. */
extern void knn_orthonormalize(float *a, int m, int n);

/* Replaces the symmetric a[n][n] with its eigenvectors as rows, by descending eigenvalue. */
extern void knn_eigen(float *a, int n, float *values);
extern void knn_eigen_doubles(double *a, int n, double *values);

#endif
