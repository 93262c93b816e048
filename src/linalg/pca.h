/*
 * pca.h
 *	  Principal axes of a sample.
 */
#ifndef KNN_PCA_H
#define KNN_PCA_H

/* Beyond these sizes one call into LAPACK would delay a cancel by a second. */
#define KNN_PCA_MAX_AXES 512
#define KNN_PCA_MAX_FLOATS (2 * 1024 * 1024)

/*
 * Finds the `count` leading axes of sample[rows][dims], whose mean is zero.  Returns them as the
 * rows of a matrix, and the sample's sum of squares along each in `energy`.  Needs memory for
 * two such matrices and three of count * count.
 */
extern float *knn_pca(const float *sample, int rows, int dims, int count, float *energy);

/* Bounds the spectral norm of axes * axes' - I. */
extern double knn_orthonormal_error(const float *axes, int count, int dims);

#endif
