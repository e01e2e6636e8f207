package datasets_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/quasigrad/quasigrad/datasets"
)

func ExampleReadTableFrom() {
	const file = "Sales in May\n\nregion;price\nSouth;2,50\nNorth;NA\nSouth;1.200,75\n"
	table, err := datasets.ReadTableFrom(strings.NewReader(file), datasets.TableOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(table.Numbers("price"))
	region, err := table.Column("region")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(region.Labels())
	_, err = table.Column("prize")
	fmt.Println(err)
	// Output:
	// [2.5 NaN 1200.75] <nil>
	// [North South] [1 0 1]
	// no column "prize"; did you mean "price"?
}
