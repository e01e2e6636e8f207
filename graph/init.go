package graph

import (
	"fmt"

	"github.com/quasigrad/quasigrad/samplers"
)

// Init writes a parameter's start values. The key comes from the run's seed and the parameter's name.
type Init func(values []float64, key samplers.Key) error

// InitValues starts a parameter from the given elements, or from one value everywhere.
func InitValues(start ...float64) Init {
	return func(values []float64, _ samplers.Key) error {
		if len(start) != 1 && len(start) != len(values) {
			return fmt.Errorf("%d start values are given for %d elements", len(start), len(values))
		}
		for i := range values {
			values[i] = start[i%len(start)]
		}
		return nil
	}
}

// InitUniform starts a parameter from uniform noise on (−bound, bound).
func InitUniform(bound float64) Init { return initRandom(false, 2*bound, -bound) }

// InitNormal starts a parameter from normal noise with mean 0.
func InitNormal(sd float64) Init { return initRandom(true, sd, 0) }

func initRandom(normal bool, scale, shift float64) Init {
	return func(values []float64, key samplers.Key) error {
		err := samplers.MC{}.Fill(values, samplers.Block{Key: key, N: len(values), D: 1, Normal: normal})
		for i, value := range values {
			values[i] = float64(scale*value) + shift // the conversion stops a fused multiply-add
		}
		return err
	}
}
