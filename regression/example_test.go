package regression_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/regression"
)

func Example() {
	ctx := context.Background()
	table, err := datasets.ReadTable("../examples/sales.csv", datasets.TableOptions{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := regression.Fit(ctx, table, "sales ~ price * region + (1|store) + (1|week)", regression.Options{})
	if err != nil {
		log.Fatal(err)
	}
	price, _ := result.Parameters.Find("price")
	fmt.Printf("price: %.0f ± %.1f\n", price.Mean, price.SD)

	next, err := datasets.ReadTableFrom(strings.NewReader("week,store,region,price\n21,A,north,5\n"), datasets.TableOptions{})
	if err != nil {
		log.Fatal(err)
	}
	predictions, _, err := result.Predict(ctx, next, regression.PredictOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("store A next week: %.0f\n", predictions[0].Mean)
	// Output:
	// price: -9 ± 0.4
	// store A next week: 107
}
