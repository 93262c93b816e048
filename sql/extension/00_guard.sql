\echo Use "CREATE EXTENSION knn" to load this file. \quit

