// Package datasets reads the data that models train on.
//
// [MNIST] gets and caches the handwritten digits, and [ReadImageSet] reads any set of IDX files. [ReadText] and
// [Opticks] give the bytes of a text. [ReadTable] reads CSV and similar tables as people save them.
package datasets
